import json
import logging
import threading

import numpy as np
import pytest

from ecimg.contracts.doubt_list import MOST_DOUBTS, MOST_OF_A_KIND, DoubtList
from ecimg.contracts.doubts import Doubt, advise, amend, keeping, warn


def frozen(start, end, subject=""):
    return Doubt("frozen", f"From {start} to {end}.", {"z_mm": (start, end)}, subject)


def listed(*doubts):
    kept = DoubtList()
    for doubt in doubts:
        kept.add(doubt)
    return list(kept)


def in_thread(work):
    thread = threading.Thread(target=work)
    thread.start()
    thread.join()


@pytest.mark.parametrize("level", [logging.WARNING, logging.ERROR])
def test_doubts_and_logged_warnings_are_kept_once_at_any_log_level(caplog, level):
    caplog.set_level(level)
    caplog.handler.setLevel(logging.NOTSET)
    kept = []
    with keeping(kept.append):
        warn(frozen(0, 1))
        logging.getLogger("ecimg").warning("A plugin's %s.", "word")
        advise("No cause for doubt.")
    assert kept == [frozen(0, 1), Doubt("logged", "A plugin's word.")]
    assert len(caplog.records) == (3 if level == logging.WARNING else 0)
    assert logging.getLogger("ecimg").getEffectiveLevel() == level


def test_a_run_gets_the_doubts_of_its_threads_but_not_those_of_another_run():
    ours, theirs = [], []

    def other_run():
        with keeping(theirs.append):
            amend(frozen(2, 3))

    with keeping(ours.append):
        in_thread(lambda: amend(frozen(0, 1)))
        in_thread(other_run)
    assert (ours, theirs) == ([frozen(0, 1)], [frozen(2, 3)])


def test_a_doubt_that_grows_either_way_is_one_record():
    others = [frozen(10, 11, "sensor 3"), frozen(50, 60)]
    grown = listed(frozen(10, 12), *others, frozen(10, 20), frozen(20, 5), frozen(10, 12))
    assert grown == [frozen(20, 5), *others]


def test_doubts_past_the_caps_are_summed_up_with_their_span():
    kept = listed(*(frozen(z, z + 1) for z in range(0, 1000, 2)), Doubt("other", "Rare."))
    assert len(kept) == MOST_OF_A_KIND + 2
    assert (kept[-2].kind, kept[-2].span) == ("frozen", {"z_mm": (2 * MOST_OF_A_KIND, 999)})
    kept = listed(*(Doubt(f"kind-{n}", "Odd.") for n in range(500)))
    assert len(kept) == MOST_DOUBTS + 1
    assert "more warnings" in kept[-1].message


def test_any_doubt_survives_strict_json():
    doubt = Doubt("odd", "Odd.", {"x_mm": np.float32([2, 1]), "y_mm": (0, np.nan)}, "sensor 1")
    assert Doubt.from_dict(json.loads(json.dumps(doubt.as_dict(), allow_nan=False))) == doubt
    assert doubt.span == {"x_mm": (1, 2)}
