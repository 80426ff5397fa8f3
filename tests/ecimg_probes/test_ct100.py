"""The CT100 board's driver, against the emulator of the board and its digitiser."""

import json
import threading
from contextlib import ExitStack, closing
from dataclasses import replace

import numpy as np
import pytest

import ecimg
from ecimg.formats.recordings.reader import Recording
from ecimg.live.cables import Terminal, open_cable
from ecimg.live.emulator import Emulator, Faults, firmware_for
from ecimg.testing import check_live_driver
from ecimg_probes.ct100 import board
from ecimg_probes.ct100.driver import Ct100Probe
from ecimg_probes.ct100.ranging import Ranging
from tools.live_rig import PATIENCE_S, emulating

SCALE_T = 1e-3


def ct100(frequencies_hz=None, **digitiser):
    profile = ecimg.load_profile("ct100-8x8")
    link = {"driver": "ct100-8x8", "scale_t": SCALE_T, "record_ms": 10, "boot_time_s": 60}
    link["digitiser"] = {"name": "simulated", "rate_hz": 50_000, **digitiser}
    return replace(profile, link=link, frequencies_hz=frequencies_hz or profile.frequencies_hz)


def field(seed):
    """Readings whose sizes call for every gain."""
    random = np.random.default_rng(seed)
    sizes = SCALE_T * 10 ** random.uniform(-3.5, 0.5, 64)
    return sizes * np.exp(2j * np.pi * random.random((4, 64)))


@pytest.fixture
def play():
    """Start an emulator in a thread, and return its firmware and its port."""
    with ExitStack() as stack:

        def start(profile, frames, socket=False, **faults):
            firmware = firmware_for(profile, nulled=True)
            cable = stack.enter_context(closing(open_cable(socket, firmware.label)))
            emulator = Emulator(lambda: iter(frames), firmware, cable, 1000, Faults(**faults))
            thread = threading.Thread(target=emulator.run, daemon=True)
            thread.start()
            stack.callback(thread.join)
            stack.callback(setattr, firmware, "released", True)
            return firmware, cable.port

        yield start


def test_the_commands_and_the_layout_are_the_boards():
    assert board.command(output=2, level=3, step=5) == bytes([0b10_11_0101])
    corners = [board.sensors_at(step, np.arange(4)).tolist() for step in (0, 1, 4, 15)]
    assert corners == [[0, 4, 32, 36], [1, 5, 33, 37], [8, 12, 40, 44], [27, 31, 59, 63]]


def test_readings_of_any_size_arrive_at_gains_that_range_themselves(play):
    profile = ct100(frequencies_hz=(4000, 1000, 16000, 2000), overflow_every=7)
    sent = [ecimg.Frame((k / 100, -k / 50), field(k), saturated=(9,) * k) for k in range(2)]
    _, port = play(profile, sent, socket=True, boot_text=True)
    gains = []
    with closing(Ct100Probe(port, profile)) as probe:
        probe.keep_waveforms(lambda volts, rate_hz, used: gains.append(used[1:]))
        received = list(probe.frames())
    assert (len(gains), set(np.ravel(gains))) == (32, {1, 10, 100, 1000})
    sent[1].readings[:, 9] = np.nan
    for one, other in zip(received, sent, strict=True):
        assert (one.position, one.saturated) == (other.position, other.saturated)
        # At gain 1, the smallest would be off by several percent.
        np.testing.assert_allclose(one.readings, other.readings, rtol=1e-3)


def test_a_gain_is_not_tried_again_where_the_amplifier_clipped_below_the_full_scale():
    ranging, sound = Ranging(full_scale_v=10), np.zeros(4, bool)
    assert ranging.adjust(0, np.full(4, 0.4), sound, may_raise=True)
    assert ranging.adjust(0, np.full(4, 2.5), ~sound, may_raise=True)
    assert not ranging.adjust(0, np.full(4, 0.4), sound, may_raise=True)
    assert not ranging.levels.any()


def test_an_overflow_that_lasts_is_a_marked_gap(play, caplog):
    profile = ct100(overflow_every=1)
    _, port = play(profile, [ecimg.Frame((0, 0), field(0))])
    with closing(Ct100Probe(port, profile)) as probe:
        (frame,) = probe.frames()
    assert np.isnan(frame.readings).all()
    assert caplog.text.count("overflowed") == 1


@pytest.mark.parametrize(("fault", "cause"), [("corrupt", "a wrong echo"), ("drop", "is silent")])
def test_a_board_that_fails_in_mid_scan_is_named(play, monkeypatch, fault, cause):
    _, port = play(ct100(), [ecimg.Frame((0, 0), field(0))], **{fault: 1})
    with closing(Ct100Probe(port, ct100())) as probe:
        monkeypatch.setattr(board, "ECHO_WAIT_S", 0.05 if fault == "drop" else PATIENCE_S)
        with pytest.raises(ecimg.InputError, match=cause):
            list(probe.frames())


def test_a_silent_port_is_refused_and_released():
    profile = replace(ct100(), link=ct100().link | {"boot_time_s": 0.01})
    with closing(Terminal()) as terminal:
        for _ in range(2):
            with pytest.raises(ecimg.InputError, match=r"is silent.*baud = 115200"):
                Ct100Probe(terminal.port, profile)


@pytest.mark.parametrize(
    ("drive", "cause"),
    [
        (lambda rate_hz: np.zeros(100), "no reference signal"),
        (lambda rate_hz: ecimg.multitone([1000, 2000, 4000], rate_hz), "none at 16000 Hz"),
        (lambda rate_hz: ecimg.multitone([500, 1000, 2000, 8000], rate_hz), "rate is wrong"),
    ],
    ids=["no reference", "missing tone", "wrong rate"],
)
def test_a_wrong_reference_is_refused_on_opening(play, drive, cause):
    firmware, port = play(ct100(), [])
    digitiser = firmware._digitiser
    digitiser.play(drive(digitiser.rate_hz))
    digitiser.play = lambda period: None
    with pytest.raises(ecimg.InputError, match=cause):
        Ct100Probe(port, ct100())


def test_on_a_real_port_the_profiles_digitiser_is_used_and_the_contract_kept(play, monkeypatch):
    monkeypatch.setattr("ecimg.testing._driver.READ_S", 0)
    firmware, port = play(ct100(), [], socket=True)
    port = port.removesuffix(f"/{firmware.label}")
    with closing(Ct100Probe(port, ct100())) as probe:
        assert (probe.nulled, probe.encoder) == (False, False)
        np.testing.assert_allclose(next(probe.frames()).readings, SCALE_T, rtol=1e-3)
    check_live_driver("ct100-8x8", port, ct100())


def test_plate_depths_gives_its_depths_live_and_its_waveforms_are_kept(scans, tmp_path):
    scan, profile = scans / "plate-depths.csv", ecimg.load_profile("ct100-8x8")
    with emulating(scan, "--profile", "ct100-8x8") as (port, emulator):
        live = ecimg.acquire(port, tmp_path / "live.zarr", profile=profile, keep_waveforms=True)
        assert emulator.wait(PATIENCE_S) == 0
    truth = json.loads(scan.with_suffix(".json").read_text())["defects"]
    found = sorted(live.indications, key=lambda each: each.to_mm)
    assert not live.report()["warnings"]
    for one, true in zip(found, truth, strict=True):
        assert one.place == pytest.approx({key: true[key] for key in one.place}, abs=0.5)
        assert (one.from_mm, one.to_mm) == pytest.approx((0, true["to_mm"]), abs=0.1)

    (taken,) = Recording(tmp_path / "live.ecrec").taken()
    assert len({gain for each in taken.waveforms for gain in each.gains[1:]}) > 1
    for step, (volts, rate_hz, gains) in enumerate(taken.waveforms):
        ratios = ecimg.lock_in(volts, rate_hz, profile.frequencies_hz).ratios
        kept = taken.frame.readings[:, board.sensors_at(step, np.arange(4))]
        np.testing.assert_allclose(ratios / gains[1:] * profile.link["scale_t"], kept, rtol=1e-4)
