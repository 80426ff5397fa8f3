"""The built-in probe drivers."""

from collections.abc import Callable
from dataclasses import dataclass
from pkgutil import resolve_name
from typing import Any

import ecimg


@dataclass(frozen=True)
class _Deferred:
    """A factory that is imported when it is first called, so that listing plugins is instant."""

    home: str
    emulator: "_Deferred | None" = None
    """Makes the probe's side of the wire, for `ecimg emulate`."""

    @property
    def __wrapped__(self) -> Callable[..., Any]:
        return resolve_name(f"{__name__}.{self.home}")

    def __call__(self, *arguments: Any, **options: Any) -> Any:
        return self.__wrapped__(*arguments, **options)


@ecimg.hookimpl
def ecimg_probe_drivers() -> dict[str, Callable[..., "ecimg.Driver"]]:
    binary = _Deferred("binary_firmware:BinaryFirmware")
    return {
        "serial-plate": _Deferred("binary:PlateProbe", binary),
        "serial-bobbin": _Deferred("binary:BobbinProbe", binary),
        "serial-text": _Deferred("text:TextProbe", _Deferred("text_firmware:TextFirmware")),
        "ct100-8x8": _Deferred(
            "ct100.driver:Ct100Probe", _Deferred("ct100.firmware:Ct100Firmware")
        ),
        "replay": _Deferred("replay:open_replay"),
        "simulated": _Deferred("simulated:SimulatedProbe"),
    }


@ecimg.hookimpl
def ecimg_digitisers() -> dict[str, Callable[..., "ecimg.Digitiser"]]:
    return {
        "nidaqmx": _Deferred("digitisers.daqmx:DaqmxDigitiser"),
        "sounddevice": _Deferred("digitisers.sound_card:SoundCard"),
        "simulated": _Deferred("digitisers.simulated:SimulatedDigitiser"),
    }
