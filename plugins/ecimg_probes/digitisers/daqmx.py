"""National Instruments devices, through `nidaqmx`.

The output loops one buffer. Each record is a finite acquisition into a buffer of its own length, so
nothing that was sampled before the call can be in it, and the host's buffer cannot overflow. The
device's own can, if the bus stalls.
"""

import math
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from threading import RLock
from typing import Any, Literal

import numpy as np

import ecimg
from ecimg_probes.digitisers.settings import Positive, Settings, Volts, check_drive, library

_TERMINALS = {"differential": "DIFF", "pseudo-differential": "PSEUDO_DIFF", "rse": "RSE"}
_TERMINALS |= {"nrse": "NRSE", "default": "DEFAULT"}
# Names in `DAQmxErrors`.
_OVERFLOWS = {
    "INPUT_FIFO_OVERFLOW",
    "INPUT_FIFO_OVERFLOW_2",
    "INPUT_FIFO_OVERFLOW_3",
    "SAMPLES_NO_LONGER_AVAILABLE",
    "ACQ_STOPPED_TO_PREVENT_INTERMEDIATE_BUFFER_OVERFLOW",
}
_TIMEOUTS = {"SAMPLES_NOT_YET_AVAILABLE", "OPERATION_TIMED_OUT"}
# The host refills the device from the looped buffer, and one of a few samples would underflow.
_SHORTEST_LOOP_S = 0.1
# Rates that differ by less than this share are taken up by the lock-in's fit of the clock.
_SAME_RATE = 1e-3


class _Settings(Settings):
    inputs: str | list[str]
    """Physical channels, the reference first, such as `cDAQ1Mod1/ai0:4`."""
    output: str
    output_range_v: Positive = 10
    terminals: Literal["differential", "pseudo-differential", "rse", "nrse", "default"] = (
        "differential"
    )


class DaqmxDigitiser:
    """One task for the inputs and one for the output."""

    def __init__(self, settings: Mapping[str, Any], channels: int) -> None:
        self._settings = own = _Settings.model_validate(settings)
        self._nidaqmx = library("nidaqmx")
        self._channels, self._samples, self._playing = channels, 0, False
        self._tasks: list[Any] = []
        self._lock = RLock()
        try:
            with self._explained():
                self._open()
        except BaseException:
            self.close()
            raise
        self.full_scale_v = own.range_v

    def _open(self) -> None:
        own, constants = self._settings, self._nidaqmx.constants
        for _ in range(2):
            self._tasks.append(self._nidaqmx.Task())
        self._input, self._output = self._tasks
        names = own.inputs if isinstance(own.inputs, str) else ",".join(own.inputs)
        self._input.ai_channels.add_ai_voltage_chan(
            names,
            terminal_config=constants.TerminalConfiguration[_TERMINALS[own.terminals]],
            min_val=-own.range_v,
            max_val=own.range_v,
        )
        if (given := self._input.number_of_channels) != self._channels:
            raise ValueError(
                f"inputs names {given} channels, and the probe has {self._channels}: "
                "the reference, and then each output."
            )
        self._output.ao_channels.add_ao_voltage_chan(
            own.output, min_val=-own.output_range_v, max_val=own.output_range_v
        )
        # A device rounds a rate to one that its clock can make, and says which when asked.
        self._input.timing.cfg_samp_clk_timing(own.rate_hz)
        self.rate_hz: float = self._input.timing.samp_clk_rate
        self._output.timing.cfg_samp_clk_timing(self.rate_hz)
        if abs((played := self._output.timing.samp_clk_rate) / self.rate_hz - 1) > _SAME_RATE:
            raise ValueError(
                f"at rate_hz = {own.rate_hz:g}, the input runs at {self.rate_hz:,.7g} samples a "
                f"second and the output at {played:,.7g}. Choose a sample rate that both can make."
            )

    def play(self, period: Volts) -> None:
        """Loop the drive. A continuous task regenerates its buffer by default."""
        check_drive(period, self._settings.output_range_v)
        with self._lock, self._explained():
            self._generate(self._repeated(period), "CONTINUOUS")
            self._playing = True

    def record(self, samples: int) -> Volts:
        """Acquire so many samples, from now."""
        constants = self._nidaqmx.constants
        volts = np.zeros((self._channels, samples))
        with self._lock, self._explained():
            if not self._tasks:
                raise ecimg.InputError("The digitiser is closed.")
            if samples != self._samples:
                finite = constants.AcquisitionType.FINITE
                self._input.timing.cfg_samp_clk_timing(
                    self.rate_hz, sample_mode=finite, samps_per_chan=samples
                )
                # A committed task starts and stops without being programmed anew.
                self._input.control(constants.TaskMode.TASK_COMMIT)
                self._samples = samples
            readers = library("nidaqmx.stream_readers")
            reader = readers.AnalogMultiChannelReader(self._input.in_stream)
            timeout = samples / self.rate_hz + self._settings.timeout_s
            self._input.start()
            try:
                volts[:, reader.read_many_sample(volts, samples, timeout) :] = math.nan
            except self._nidaqmx.DaqError as error:
                if error.error_type.name not in _OVERFLOWS:
                    raise
                volts[:] = math.nan
            finally:
                # It may repeat the read's error. Any other shows at the next start.
                with suppress(self._nidaqmx.DaqError):
                    self._input.stop()
            # An output that has underflowed stops, and tells nobody until it is asked.
            if self._playing:
                self._output.is_task_done()
        return volts

    def close(self) -> None:
        """Leave the output at 0 V: a stopped task holds its last value, and so a coil's current."""
        with self._lock:
            if self._playing:
                self._playing = False
                with suppress(self._nidaqmx.errors.Error):
                    # With the sample clock, since a delta-sigma output cannot be set on demand.
                    self._generate(self._repeated(np.zeros(1)), "FINITE")
                    self._output.wait_until_done(_SHORTEST_LOOP_S + self._settings.timeout_s)
            while self._tasks:
                with suppress(self._nidaqmx.errors.Error):
                    self._tasks.pop().close()

    def _generate(self, volts: Volts, mode: str) -> None:
        """Start the output on a new buffer. `mode` is a name in `AcquisitionType`."""
        # It raises what stopped the last generation, which no longer matters.
        with suppress(self._nidaqmx.DaqError):
            self._output.stop()
        self._output.timing.cfg_samp_clk_timing(
            self.rate_hz,
            sample_mode=self._nidaqmx.constants.AcquisitionType[mode],
            samps_per_chan=len(volts),
        )
        self._output.out_stream.output_buf_size = len(volts)
        self._output.write(volts, auto_start=False)
        self._output.start()

    def _repeated(self, period: Volts) -> Volts:
        """Enough periods for a buffer. Some devices take only one of even length."""
        return np.tile(period, 2 * math.ceil(_SHORTEST_LOOP_S * self.rate_hz / (2 * len(period))))

    @contextmanager
    def _explained(self) -> Iterator[None]:
        errors = self._nidaqmx.errors
        try:
            yield
        except (errors.DaqNotFoundError, errors.DaqNotSupportedError) as error:
            raise ecimg.InputError(
                f"NI's driver is missing. Run `python -m nidaqmx installdriver`. {error}"
            ) from None
        except errors.Error as error:
            silent = isinstance(error, errors.DaqError) and error.error_type.name in _TIMEOUTS
            lead = "The digitiser is silent" if silent else "NI-DAQmx refused"
            raise ecimg.InputError(f"{lead}: {' '.join(str(error).split())}") from None
