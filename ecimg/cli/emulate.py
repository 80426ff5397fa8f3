"""`ecimg emulate`."""

import math
import signal
import sys
from contextlib import closing, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from ecimg.cli.options import ProfileOption
from ecimg.cli.signal_options import Decimal, Encoding
from ecimg.contracts.errors import InputError

if TYPE_CHECKING:
    from ecimg.live.emulator import Outage

OUTAGE = "FRAME:SECONDS"


def emulate(
    scan: Annotated[Path, Argument(metavar="SCAN", help="A CSV scan or a recording.")],
    profile: ProfileOption = None,
    rate: Annotated[
        float | None,
        Option(metavar="FRAMES_PER_S", help="The pace. By default the profile's frame time."),
    ] = None,
    corrupt: Annotated[
        float, Option(metavar="SHARE", help="Spoil one byte in this share of the frames.")
    ] = 0,
    drop: Annotated[float, Option(metavar="SHARE", help="Leave out this share of the frames.")] = 0,
    stall: Annotated[
        str | None, Option(metavar=OUTAGE, help="Hang before this frame, then go on from it.")
    ] = None,
    unplug: Annotated[
        str | None, Option(metavar=OUTAGE, help="Remove the port for a time. The probe moves on.")
    ] = None,
    boot_text: Annotated[
        bool, Option("--boot-text", help="Print text and be deaf at first, as a booting board is.")
    ] = False,
    seed: Annotated[int, Option(metavar="N", help="Picks the frames to corrupt or drop.")] = 0,
    socket: Annotated[
        bool, Option("--socket", help="Use a loopback socket, not a pseudo-terminal.")
    ] = False,
    decimal: Decimal = None,
    encoding: Encoding = None,
) -> None:
    """Play a scan as a probe would, for `ecimg acquire` to read.

    The first line printed is the port to open.
    """
    from ecimg.formats.scans.scan import profile_for, read_scan
    from ecimg.live.cables import open_cable
    from ecimg.live.emulator import Emulator, Faults, Labelled, firmware_for

    if rate is not None and not 0 < rate < math.inf:
        raise InputError(f"--rate takes a number of frames per second above 0, not {rate:g}.")
    for name, share in {"--corrupt": corrupt, "--drop": drop}.items():
        if not 0 <= share <= 1:
            raise InputError(f"{name} takes a share from 0 to 1, such as 0.01, not {share:g}.")
    outages = _outage("--stall", stall), _outage("--unplug", unplug)
    faults = Faults(corrupt, drop, *outages, boot_text, seed)

    probe = profile_for(scan, profile, encoding)
    # So that the port is removed on SIGTERM too.
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with closing(read_scan(scan, probe, decimal=decimal, encoding=encoding)) as source:
        firmware = firmware_for(probe, source.nulled)
        rate = rate or 1 / firmware.frame_time
        label = firmware.label if isinstance(firmware, Labelled) else ""
        with closing(open_cable(socket, label)) as cable:
            emulator = Emulator(source.frames, firmware, cable, rate, faults)
            with suppress(KeyboardInterrupt):
                print(cable.port, flush=True)
                print(f"Waiting to play {scan} at {rate:g} frames/s.", file=sys.stderr)
                emulator.run()
    print(
        f"Played {emulator.played:,} frames: {emulator.spoilt:,} spoilt on purpose, "
        f"{emulator.overflowed:,} dropped because the host did not read them.",
        file=sys.stderr,
    )


def _outage(option: str, text: str | None) -> "Outage | None":
    from ecimg.live.emulator import Outage

    if text is None:
        return None
    with suppress(ValueError):
        frame, seconds = text.split(":")
        if int(frame) >= 0 and 0 < float(seconds) < math.inf:
            return Outage(int(frame), float(seconds))
    raise InputError(f"{option} takes {OUTAGE}, such as 100:2.5, not {text!r}.")
