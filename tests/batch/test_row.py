from ecimg import Doubt
from ecimg.batch.row import Row, ranked
from ecimg.findings.acceptance import Criteria
from ecimg.formats.maps.reader import StoredMap
from tools.map_rig import drawn_pipe


def row(tube, verdict="accept", length_mm=20_000, profile="bobbin", **figures):
    return Row(
        tube=tube, verdict=verdict, reason="", length_mm=length_mm, profile=profile, **figures
    )


def verdicts(rows, length_mm=None):
    return {each.tube: each.verdict for each in ranked(rows, length_mm)}


def test_tubes_are_ranked_by_verdict_and_then_by_wall_lost():
    rows = [row("sound"), row("pit", wall_percent=20), row("doubt", "review", wall_percent=5)]
    rows += [row("half", "reject", wall_percent=50), row("leak", "reject", wall_percent=100)]
    rows += [Row(tube="bad", verdict="failed", reason="")]
    assert list(verdicts(rows)) == ["leak", "half", "bad", "doubt", "pit", "sound"]


def test_a_scan_shorter_than_the_others_by_its_probe_is_not_accepted():
    rows = [row("a"), row("b"), row("uneven", length_mm=19_980), row("cut", length_mm=19_900)]
    rows += [row("plate", length_mm=30, profile="array")]
    assert [tube for tube, word in verdicts(rows).items() if word != "accept"] == ["cut"]


def test_a_given_length_takes_the_place_of_that_comparison():
    rows = [row("a"), row("b"), row("u-bend", length_mm=15_000), row("leak", "reject", 100)]
    assert verdicts(rows, 15_000)["u-bend"] == "accept"
    assert list(verdicts(rows, 21_000).values()) == ["reject", "review", "review", "review"]


def test_the_analysts_verdict_ranks_a_tube_and_does_not_excuse_a_short_scan():
    rows = [
        row("dent", "reject", analyst_verdict="accept"),
        row("missed", analyst_verdict="reject"),
    ]
    rows += [row("cut", "reject", length_mm=100, analyst_verdict="accept")]
    standing = [(each.tube, each.standing_verdict) for each in ranked(rows, None)]
    assert standing == [("missed", "reject"), ("cut", "review"), ("dent", "accept")]


def test_a_row_carries_every_doubt_with_its_place(tmp_path):
    doubts = [Doubt("frozen", "Frozen.", {"z_mm": (8, 16)}), Doubt("loud", "Too loud.")]
    path = drawn_pipe(tmp_path / "map.zarr", 40, doubts=[doubt.as_dict() for doubt in doubts])
    found = Row.of("tube", StoredMap(path), Criteria())
    assert (found.verdict, found.warnings) == ("review", "At z 8 to 16 mm: Frozen. Too loud.")
