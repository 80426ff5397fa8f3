import json
import math
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

from ecimg import InputError
from ecimg.findings.calling import add_indication, call_indication, withdraw_call
from ecimg.findings.calls import reviewed
from ecimg.formats.maps.reader import StoredMap
from tools.map_rig import hole, pipe_writer, pull

WHO = {"by": "Analyst 1", "reason": "A dent"}
SMALL, DEEP = hole(10, 90, 0.5), hole(30, 359.5, 1.2)


@pytest.fixture
def run(tmp_path):
    """Map a tube with these indications, over whatever map is there."""

    def mapped(*found, **identity):
        with pipe_writer(tmp_path / "map.zarr", overwrite=True) as writer:
            writer.note(source={"identity": identity})
            pull(writer, range(0, 44, 4))
            writer.set_indications(list(found))
        return StoredMap(tmp_path / "map.zarr")

    return mapped


def states(stored):
    return [(call["state"], call["indication"]) for call in reviewed(stored).calls]


def test_calls_change_the_analysts_list_and_never_the_programs(run):
    stored = run(SMALL, DEEP)
    call_indication(stored, "confirm", 1, **WHO)
    call_indication(stored, "dismiss", 2, **WHO)
    assert add_indication(stored, {"z_mm": 20, "angle_deg": -10}, 45, **WHO) == 3
    calls, (kept, added) = reviewed(StoredMap(stored.path))
    assert StoredMap(stored.path).indications == [SMALL, DEEP]
    assert kept == SMALL
    assert (added.place, added.wall_percent, added.to_mm) == (
        {"z_mm": 20, "angle_deg": 350},
        45,
        0.9,
    )
    assert calls[1]["text"] == f"Dismissed by Analyst 1 on {calls[1]['time'][:10]}: A dent."


def test_a_later_call_ends_an_earlier_one_and_both_stay_on_record(run):
    stored = run(DEEP)
    call_indication(stored, "confirm", 1, **WHO)
    call_indication(stored, "dismiss", 1, **WHO)
    assert states(stored) == [("replaced", None), ("stands", 1)]
    withdraw_call(stored, 2, **WHO)
    assert states(stored) == [("replaced", None), ("withdrawn", None), ("stands", None)]
    assert reviewed(stored).indications == [DEEP]
    for number in (1, 2, 3):
        with pytest.raises(InputError, match="withdraw"):
            withdraw_call(stored, number, **WHO)


@pytest.mark.parametrize("angle", [0.5, None])
def test_after_a_rerun_a_call_finds_its_indication_by_place(run, angle):
    call_indication(run(DEEP), "dismiss", 1, **WHO)
    stored = run(SMALL, hole(30.3, 0, 1.21, place={"z_mm": 30.3, "angle_deg": angle}))
    assert states(stored) == [("stands", 2)]
    assert reviewed(stored).indications == [SMALL]


@pytest.mark.parametrize(
    "now",
    [
        hole(30, 359.5, 1.3),
        hole(30, 359.5, 1.2, length_mm=2.0),
        hole(30, 359.5, 1.2, width_mm=2.0),
        hole(30, 359.5, 1.2, reliable=False),
        hole(30, 359.5, 1.2, wall_interval_percent=(55, 80)),
        hole(30, 359.5, 1.2, wall_percent=math.nan),
        hole(30, 20, 1.2),
        hole(34, 359.5, 1.2),
    ],
)
def test_a_dismissal_does_not_carry_over_to_what_is_worse_or_elsewhere(run, now):
    call_indication(run(DEEP), "dismiss", 1, **WHO)
    calls, left = reviewed(run(now))
    assert (calls[0]["state"], len(left)) == ("lapsed", 1)
    assert "Lapsed" in calls[0]["text"]


def test_one_dismissal_covers_one_indication(run):
    call_indication(run(DEEP), "dismiss", 1, **WHO)
    assert reviewed(run(DEEP, hole(31, 0, 1.0))).indications == [hole(31, 0, 1.0)]


def test_no_call_carries_over_to_another_tube(run):
    stored = run(DEEP, row="7")
    call_indication(stored, "dismiss", 1, **WHO)
    add_indication(stored, {"z_mm": 5}, 20, **WHO)
    assert states(run(DEEP, row="007")) == [("stands", 1), ("stands", None)]
    assert reviewed(run(DEEP, row="8")).indications == [DEEP]


def test_what_was_confirmed_counts_though_a_rerun_misses_it(run):
    call_indication(run(DEEP), "confirm", 1, **WHO)
    assert reviewed(run()).indications == [DEEP]


def test_calls_made_at_once_are_all_kept(run):
    stored = run()
    with ThreadPoolExecutor(4) as pool:
        numbers = pool.map(lambda z: add_indication(stored, {"z_mm": z}, 20, **WHO), range(12))
    assert sorted(numbers) == list(range(1, 13))
    assert sorted(call["z_mm"] for call in reviewed(stored).calls) == list(range(12))


def test_a_write_that_is_cut_off_leaves_the_earlier_calls(run, monkeypatch):
    stored = run(SMALL, DEEP)
    call_indication(stored, "confirm", 1, **WHO)

    def killed(path, text, **_):
        path.write_bytes(text[:100].encode())
        raise KeyboardInterrupt

    monkeypatch.setattr(Path, "write_text", killed)
    with pytest.raises(KeyboardInterrupt):
        call_indication(stored, "dismiss", 2, **WHO)
    assert states(stored) == [("stands", 1)]


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda text: text[:200], "damaged"),
        (lambda text: "", "damaged"),
        (lambda text: "[]", "damaged"),
        (lambda text: text.replace("45.0", "15.0"), "damaged"),
        (lambda text: json.dumps({"format": 2}), "newer ecimg"),
    ],
)
def test_damaged_calls_are_refused_by_name_and_not_written_over(run, spoil, cause):
    stored = run(DEEP)
    add_indication(stored, {"z_mm": 5}, 45, **WHO)
    file = stored.path / "calls.json"
    file.write_text(spoilt := spoil(file.read_text()))
    for use in (reviewed, lambda stored: call_indication(stored, "dismiss", 1, **WHO)):
        with pytest.raises(InputError, match=rf"calls\.json.*{cause}"):
            use(stored)
    assert file.read_text() == spoilt


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda s: call_indication(s, "dismiss", 0, **WHO), "from 1 to 1"),
        (lambda s: call_indication(s, "dismiss", 2, **WHO), "no indication 2"),
        (lambda s: call_indication(s, "dismiss", 1, by=" ", reason="x"), "name"),
        (lambda s: call_indication(s, "dismiss", 1, by="x", reason="\n"), "reason"),
        (lambda s: add_indication(s, {"x_mm": 1, "y_mm": 1}, 20, **WHO), "z_mm and angle_deg"),
        (lambda s: add_indication(s, {"z_mm": 900}, 20, **WHO), "from -12 to 52"),
        (lambda s: add_indication(s, {"z_mm": 1}, math.nan, **WHO), "wall loss"),
        (lambda s: withdraw_call(s, 1, **WHO), "no call 1"),
    ],
)
def test_a_bad_call_is_refused_and_not_stored(run, call, cause):
    stored = run(DEEP)
    with pytest.raises(InputError, match=cause):
        call(stored)
    assert reviewed(stored).calls == []
