"""The options that say how a scan is read, nulled and calibrated."""

from pathlib import Path
from typing import Annotated

from typer import Option

from ecimg.pipeline.signals import signal_options as signal_options

Null = Annotated[
    str | None,
    Option(
        "--null",
        metavar="first|N|FILE",
        help="Null on the scan's first stretch, on its first N frames (taken on sound metal, and "
        "not imaged), or on a scan of sound metal.",
    ),
]
CalibrationFile = Annotated[
    Path | None,
    Option("--calibration", metavar="FILE", help="Gains and phases from `ecimg calibrate`."),
]
Conjugate = Annotated[
    bool, Option("--conjugate", help="The readings' phase has the opposite sign: exp(-jwt).")
]
ReadingUnit = Annotated[
    str | None,
    Option(
        "--reading-unit",
        metavar="UNIT",
        help="What readings labelled tesla or ohm are really in (nT, uT, mT, mohm), or a factor.",
    ),
]
Decimal = Annotated[
    str | None,
    Option("--decimal", metavar="point|comma", help="A CSV's decimal mark, if it is unclear."),
]
Encoding = Annotated[
    str | None,
    Option("--encoding", metavar="NAME", help="A CSV's code page, if it is not recognised."),
]
PullSpeed = Annotated[
    float | None,
    Option(
        "--pull-speed",
        metavar="M_PER_S",
        help="For a probe with no encoder: its steady speed, in metres a second.",
    ),
]
