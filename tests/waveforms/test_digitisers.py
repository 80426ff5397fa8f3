"""The libraries' own Python runs down to where it would call a device's driver."""

import inspect
import itertools
import sys
import threading
from unittest import mock

import numpy as np
import pytest

import ecimg

NI = {"name": "nidaqmx", "inputs": "Absent/ai0:4", "output": "Absent/ao0"}
TONES = 1000, 4000


def test_the_simulated_digitiser_gives_its_response_and_marks_an_overflow():
    digitiser = ecimg.open_digitiser({"name": "simulated", "overflow_every": 2}, 3)
    digitiser.response = lambda hertz: np.outer(hertz, [1e-4, 2e-4j])
    digitiser.play(ecimg.multitone(TONES, digitiser.rate_hz))
    first, second = (ecimg.lock_in(digitiser.record(4000), 100_000, TONES) for _ in range(2))
    assert first.ratios == pytest.approx(np.outer(TONES, [1e-4, 2e-4j]), abs=1e-5)
    assert second.gap


@pytest.mark.parametrize("settings", [NI, {"name": "sounddevice"}])
def test_a_missing_library_says_what_to_install(settings, monkeypatch):
    monkeypatch.setitem(sys.modules, settings["name"], None)
    with pytest.raises(ecimg.InputError, match=rf'pip install "ecimg\[{settings["name"]}\]"'):
        ecimg.open_digitiser(settings, 5)


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({}, "needs a name"),
        ({"name": "simulatd"}, "simulated"),
        ({"name": "simulated", "rate": 1}, "link.digitiser.rate: unknown key"),
    ],
)
def test_wrong_settings_are_named(settings, cause):
    with pytest.raises(ecimg.InputError, match=cause):
        ecimg.open_digitiser(settings, 5)


@pytest.fixture
def nidaqmx():
    return pytest.importorskip("nidaqmx")


@pytest.fixture
def daq(nidaqmx, monkeypatch):
    """Stands in for NI's C library, with the signatures that nidaqmx declares for it."""
    library = mock.create_autospec(nidaqmx._base_interpreter.BaseInterpreter, instance=True)
    handles, channels = itertools.count(1), {}

    def add(task, names, *_):
        channels[task] = names

    def read(task, samples, timeout, fill_mode, volts):
        volts[:] = np.arange(5)[:, None]
        return volts, samples

    def count(task, attribute):
        return len(nidaqmx.utils.unflatten_channel_string(channels[task]))

    library.create_task.side_effect = lambda name: (next(handles), True)
    library.create_ai_voltage_chan.side_effect = library.create_ao_voltage_chan.side_effect = add
    library.get_task_attribute_string.side_effect = lambda task, _: channels.get(task, "task")
    library.get_task_attribute_uint32.side_effect = count
    library.get_read_attribute_string.side_effect = lambda task, *_: channels[task]
    library.get_read_attribute_uint32.side_effect = count
    library.get_chan_attribute_int32.side_effect = lambda task, names, _: (
        nidaqmx.constants.ChannelType["ANALOG_INPUT" if "ai" in names else "ANALOG_OUTPUT"].value
    )
    library.get_timing_attribute_double.return_value = 102_400.0
    library.read_analog_f64.side_effect = read
    monkeypatch.setattr(nidaqmx.utils, "_select_interpreter", lambda *_, **__: library)
    return library


def test_daqmx_without_a_device_says_so(nidaqmx):
    with pytest.raises(ecimg.InputError, match=r"driver is missing|NI-DAQmx refused"):
        ecimg.open_digitiser(NI, 5)


def test_daqmx_records_at_the_rate_the_device_chose_and_ends_at_zero_volts(daq, nidaqmx):
    digitiser = ecimg.open_digitiser(NI, 5)
    assert digitiser.rate_hz == 102_400
    differential = nidaqmx.constants.TerminalConfiguration.DIFF.value
    assert daq.create_ai_voltage_chan.call_args.args[3:6] == (differential, -10, 10)
    digitiser.play(np.array([1.0, 0, -1]))
    assert daq.write_analog_f64.call_args.args[-1][:6].tolist() == [1, 0, -1] * 2
    assert np.array_equal(digitiser.record(300), np.arange(5.0)[:, None].repeat(300, 1))
    digitiser.close()
    digitiser.close()
    assert not daq.write_analog_f64.call_args.args[-1].any()
    assert daq.clear_task.call_count == 2


def test_daqmx_overflow_is_a_gap_and_a_timeout_an_error(daq, nidaqmx):
    codes, digitiser = nidaqmx.error_codes.DAQmxErrors, ecimg.open_digitiser(NI, 5)
    daq.read_analog_f64.side_effect = [
        nidaqmx.errors.DaqReadError("", code, 0)
        for code in (codes.SAMPLES_NO_LONGER_AVAILABLE, codes.SAMPLES_NOT_YET_AVAILABLE)
    ]
    assert np.isnan(digitiser.record(300)).all()
    with pytest.raises(ecimg.InputError, match="silent"):
        digitiser.record(300)
    assert daq.stop_task.call_count == 2
    digitiser.close()


def test_daqmx_names_only_errors_that_exist(nidaqmx):
    from ecimg_probes.digitisers import daqmx

    assert nidaqmx.error_codes.DAQmxErrors.__members__.keys() >= daqmx._OVERFLOWS | daqmx._TIMEOUTS


def test_daqmx_with_too_few_inputs_is_refused_and_released(daq):
    with pytest.raises(ecimg.InputError, match="names 3 channels, and the probe has 5"):
        ecimg.open_digitiser(NI | {"inputs": "Absent/ai0:2"}, 5)
    assert daq.clear_task.call_count == 2


@pytest.fixture
def sounddevice():
    try:
        return pytest.importorskip("sounddevice")
    except OSError:
        pytest.skip("PortAudio is not installed")


@pytest.fixture
def card(sounddevice, monkeypatch):
    """A stream that takes the real one's arguments, with its output wired to both inputs."""
    signature = inspect.signature(sounddevice.Stream)

    class Looped:
        latency, closed, overflows, stalled = (0.005, 0.005), False, False, False

        def __init__(self, **arguments):
            given = signature.bind(**arguments).arguments
            self.samplerate, self._callback = given["samplerate"], given["callback"]
            self._thread = threading.Thread(target=self._run)
            self.start = self._thread.start

        def _run(self):
            outputs, pause = np.zeros((333, 1), "float32"), threading.Event()
            while not (self.closed or pause.wait(0.001)):
                flags = sounddevice.CallbackFlags()
                flags.input_overflow = self.overflows
                if not self.stalled:
                    self._callback(outputs * [0.8, -0.2], outputs, 333, None, flags)

        def close(self):
            self.closed = True
            self._thread.join()

    monkeypatch.setattr(sounddevice, "Stream", Looped)
    digitiser = ecimg.open_digitiser({"name": "sounddevice", "timeout_s": 30}, 2)
    yield digitiser, Looped
    digitiser.close()


def test_a_sound_card_that_is_not_there_says_how_to_list_them(sounddevice):
    with pytest.raises(ecimg.InputError, match="python -m sounddevice"):
        ecimg.open_digitiser({"name": "sounddevice", "device": "no card is called this"}, 2)


def test_a_sound_card_loops_the_drive_without_a_break_and_marks_an_overflow(card):
    digitiser, stream = card
    digitiser.play(ecimg.multitone(TONES, digitiser.rate_hz))
    volts = digitiser.record(4000)
    assert volts[:, 96:] == pytest.approx(volts[:, :-96])
    assert ecimg.lock_in(volts, digitiser.rate_hz, TONES).ratios == pytest.approx(-0.25, abs=1e-5)
    stream.overflows = True
    assert np.isnan(digitiser.record(4000)).all()


def test_a_sound_card_that_stalls_is_silent(card):
    card[1].stalled = True
    digitiser = ecimg.open_digitiser({"name": "sounddevice", "timeout_s": 0.01}, 2)
    with pytest.raises(ecimg.InputError, match="silent"):
        digitiser.record(100)
    digitiser.close()
