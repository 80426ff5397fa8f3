"""What several commands share: their options, and how they print."""

import codecs
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

from ecimg.contracts.errors import InputError

if TYPE_CHECKING:
    from ecimg.findings.acceptance import Criteria

PROFILE_HELP = "A built-in profile's name, or the path of a TOML file."

ProfileOption = Annotated[str | None, Option("--profile", metavar="P", help=PROFILE_HELP)]
Out = Annotated[Path, Option("--out", metavar="MAP.zarr", help="Where to write the map.")]
AlgorithmOption = Annotated[
    str, Option("--algorithm", metavar="A", help="The recovery algorithm: see `ecimg plugins`.")
]
AlgorithmSettings = Annotated[
    list[str] | None,
    Option("--option", metavar="NAME=VALUE", help="An option of the algorithm. May be repeated."),
]
FusionOption = Annotated[
    str, Option("--fusion", metavar="F", help="The fusion strategy: see `ecimg plugins`.")
]
SizerOption = Annotated[
    str | None,
    Option("--sizer", metavar="S", help="The sizer, `fit` by default: see `ecimg plugins`."),
]
SizerSettings = Annotated[
    list[str] | None,
    Option("--sizer-option", metavar="NAME=VALUE", help="An option of the sizer. May be repeated."),
]
IdentityOption = Annotated[
    list[str] | None,
    Option(
        "--id",
        metavar="NAME=VALUE",
        help="The scan's component, row, column, operator, date or procedure. May be repeated.",
    ),
]
Sizing = Annotated[
    bool, Option("--sizing/--no-sizing", help="--no-sizing is short for --sizer outline.")
]
UncorrectedImage = Annotated[
    bool,
    Option(
        "--uncorrected-image",
        help="Recover the image from the readings as they are, as the paper does, and not from "
        "readings that the sizer's fit has made linear.",
    ),
]
RejectPercent = Annotated[
    float | None,
    Option(
        "--reject-percent",
        metavar="PERCENT",
        help="Reject at this share of the wall. 40 unless it is given.",
    ),
]
PitDiameter = Annotated[
    float | None,
    Option(
        "--pit-diameter-mm",
        metavar="MM",
        help="Accept only where a pit this wide, as deep as the reject limit, would have shown.",
    ),
]
Overwrite = Annotated[bool, Option("--overwrite", help="Replace output that exists.")]
Resume = Annotated[bool, Option("--resume", help="Continue a map whose run was interrupted.")]
View = Annotated[bool, Option("--view", help="Follow the map in the browser.")]


def named_values(pairs: list[str] | None, flag: str = "--option") -> dict[str, str]:
    """Split the NAME=VALUE arguments of a repeated option."""
    named = {}
    for pair in pairs or []:
        name, equals, value = pair.partition("=")
        if not equals:
            raise InputError(f"{flag} takes NAME=VALUE, not {pair!r}.")
        named[name.strip().replace("-", "_")] = value.strip()
    return named


def print_text(text: str) -> None:
    """Print users' text, with `?` for what the console's code page lacks."""
    code_page = sys.stdout.encoding or "utf-8"
    print(text.encode(code_page, "replace").decode(code_page), flush=True)


def print_csv(table: bytes) -> None:
    """ASCII needs no byte-order mark, and a script then finds the first column by its name."""
    plain = table.removeprefix(codecs.BOM_UTF8)
    sys.stdout.buffer.write(plain if plain.isascii() else table)


def criteria(reject_percent: float | None, pit_diameter_mm: float | None = None) -> "Criteria":
    """What `--reject-percent` and `--pit-diameter-mm` ask for, or else the usual."""
    from ecimg.findings.acceptance import Criteria

    given = {"reject_percent": reject_percent, "pit_diameter_mm": pit_diameter_mm}
    return Criteria(**{name: value for name, value in given.items() if value is not None})
