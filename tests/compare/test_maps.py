"""What is called a change, on maps that are drawn directly."""

import csv
import io

import pytest

import ecimg
from ecimg.compare.table import comparison_csv, comparison_text
from tools.map_rig import drawn_pipe, hole

KEPT = [hole(20, 30, 0.4), hole(70, 250, 0.6)]


@pytest.fixture
def compared(tmp_path):
    """Compare two tubes that also have the pits `KEPT`. Gives all of it, and what is not those."""

    def compare(old, new, length_mm=200, skipped=(), **options):
        drawn_pipe(tmp_path / "old.zarr", 200, KEPT + old)
        drawn_pipe(tmp_path / "new.zarr", length_mm, KEPT + new, skipped)
        whole = ecimg.compare_inspections(tmp_path / "old.zarr", tmp_path / "new.zarr", **options)
        return whole, [one for one in whole["indications"] if one["z_mm"] > 80]

    return compare


@pytest.mark.parametrize(
    ("now", "change"),
    [
        (hole(150, 90, 0.7), "unchanged"),
        (hole(150, 90, 0.72), "grown"),
        (hole(150, 90, 0.5, length_mm=6), "grown"),
        (hole(150, 90, 0.2), "undetermined"),
        (hole(150, 90, 0.5, reliable=False), "undetermined"),
    ],
)
def test_growth_is_what_two_reliable_intervals_cannot_both_hold(compared, now, change):
    _, changes = compared([hole(150, 90, 0.5)], [now])
    assert [one["change"] for one in changes] == [change]


def test_a_pit_within_an_old_patch_is_neither_new_nor_unchanged(compared):
    patch = hole(150, 90, kind="patch", length_mm=24, width_mm=4)
    _, (beside, pit, _) = compared([patch], [patch, hole(150, 120), hole(160, 90, 1.5)])
    assert beside["change"] == "new"
    assert (pit["change"], pit["note"]) == ("undetermined", "It may have been part of old #3.")


def test_a_pit_at_another_angle_is_another_pit(compared):
    _, changes = compared([hole(150, 90)], [hole(150, 200)])
    assert [one["change"] for one in changes] == ["new", "not seen again"]


@pytest.mark.parametrize(
    ("scan", "warning"), [({"length_mm": 100}, "124 mm"), ({"skipped": range(120, 180)}, "1 gap")]
)
def test_a_pit_where_the_probe_did_not_go_again_is_not_called_gone(compared, scan, warning):
    whole, changes = compared([hole(150, 90)], [], **scan)
    assert [one["change"] for one in changes] == ["not inspected again"]
    assert warning in " ".join(whole["warnings"])


def test_dates_give_the_day_of_the_limit(compared):
    dates = {"old_date": "2020-01-01", "new_date": "2020-10-27"}
    whole, (grown, new) = compared(
        [hole(150, 90, 0.2)], [hole(150, 90, 0.5), hole(180, 0, 0.4)], **dates
    )
    # 15% in 300 days, with 15% to go. At most 25% in 300 days, with as little as 10% to go.
    assert (grown["limit_date"], grown["earliest_limit_date"]) == ("2021-08-23", "2021-02-24")
    assert (new["limit_date"], new["earliest_limit_date"]) == ("2021-08-23", None)
    text = " ".join(comparison_text(whole).split())
    assert "Growth +15% (+5 to +25). At 18.3% of the wall a year it reaches 40% on 2021-08" in text
    first, *others = csv.DictReader(io.StringIO(comparison_csv(whole).decode("utf-8-sig")))
    assert (first["change"], first["growth_low_percent"], len(others)) == ("grown", "5.0", 3)


def test_the_analysts_own_indication_is_looked_for_again(compared, tmp_path):
    compared([], [hole(150, 90, 1.0)])
    old = ecimg.open_map(tmp_path / "old.zarr")
    old.add({"z_mm": 150, "angle_deg": 90}, wall_percent=20, by="Analyst 1", reason="By eye")
    grown = ecimg.compare_inspections(old, tmp_path / "new.zarr")["indications"][0]
    assert (grown["change"], grown["old"]["call"], grown["growth_percent"]) == ("grown", "add", 30)


def test_maps_of_other_tubes_are_warned_of_and_the_wrong_order_is_refused(tmp_path):
    one, other = (
        drawn_pipe(tmp_path / f"{row}.zarr", 80, KEPT, source={"identity": identity})
        for row in (1, 2)
        for identity in [{"row": row, "date": f"202{row}-01-01"}]
    )
    assert "row 1 and row 2" in ecimg.compare_inspections(one, other)["warnings"][0]
    with pytest.raises(ecimg.InputError, match="older one first"):
        ecimg.compare_inspections(other, one)
    with pytest.raises(ecimg.InputError, match="YEAR-MONTH-DAY"):
        ecimg.compare_inspections(one, other, old_date="03/04/2020")
