from ecimg.batch.row import Row, ranked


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
