"""`ecimg review`."""

import sys
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from ecimg.cli.options import PitDiameter, RejectPercent, criteria, named_values
from ecimg.contracts.errors import InputError

Size = Annotated[float | None, Option(metavar="MM", help="Of the added indication. 2 by default.")]


def review(
    map_path: Annotated[Path, Argument(metavar="MAP.zarr", help="A map, finished or not.")],
    confirm: Annotated[int | None, Option(metavar="N", help="Indication N is a defect.")] = None,
    dismiss: Annotated[int | None, Option(metavar="N", help="Indication N is no defect.")] = None,
    add: Annotated[
        str | None,
        Option(metavar="PLACE", help="Add an indication, such as at z_mm=42,angle_deg=130."),
    ] = None,
    withdraw: Annotated[int | None, Option(metavar="N", help="End call N.")] = None,
    by: Annotated[str, Option(metavar="NAME", help="Who makes the call.")] = "",
    reason: Annotated[str, Option(metavar="TEXT", help="Why.")] = "",
    wall_percent: Annotated[
        float | None, Option(metavar="PERCENT", help="The added indication's wall loss.")
    ] = None,
    length_mm: Size = None,
    width_mm: Size = None,
    reject_percent: RejectPercent = None,
    pit_diameter_mm: PitDiameter = None,
) -> None:
    """Confirm, dismiss or add an indication, and print the report with every call."""
    from ecimg.batch.folder import STATE
    from ecimg.findings.calling import add_indication, call_indication, withdraw_call
    from ecimg.formats.maps.reader import StoredMap
    from ecimg.report.table import print_report

    asked = sum(action is not None for action in (confirm, dismiss, add, withdraw))
    if asked > 1 or (not asked and (by or reason)):
        raise InputError("Give one of --confirm, --dismiss, --add and --withdraw.")
    if asked and not (by.strip() and reason.strip()):
        raise InputError("A call needs --by NAME and --reason TEXT.")
    if add is None and (wall_percent, length_mm, width_mm) != (None, None, None):
        raise InputError("A size goes with --add. To correct one, dismiss it and add your own.")
    limits, stored = criteria(reject_percent, pit_diameter_mm), StoredMap(map_path)
    number, who = None, {"by": by, "reason": reason}
    if confirm is not None:
        number = call_indication(stored, "confirm", confirm, **who)
    elif dismiss is not None:
        number = call_indication(stored, "dismiss", dismiss, **who)
    elif withdraw is not None:
        number = withdraw_call(stored, withdraw, **who)
    elif add is not None:
        if wall_percent is None:
            raise InputError("--add needs --wall-percent.")
        number = add_indication(stored, _place(add), wall_percent, length_mm, width_mm, **who)
    if number:
        in_batch = (stored.path.parent.parent / STATE).is_dir()
        hint = " Run its batch again to renew the table. That maps nothing anew." * in_batch
        print(f"Stored call {number}.{hint}", file=sys.stderr)
    print_report(stored, limits)


def _place(text: str) -> dict[str, float]:
    try:
        return {key: float(value) for key, value in named_values(text.split(","), "--add").items()}
    except (InputError, ValueError):
        raise InputError(
            f"--add takes a place such as z_mm=42.5,angle_deg=130 or x_mm=10,y_mm=4, not {text!r}."
        ) from None
