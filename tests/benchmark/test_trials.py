from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import ecimg
from ecimg.benchmark.experiments import draw
from ecimg.benchmark.trials import Outcome, plan, run_jobs

GOLDEN = Path(__file__).with_name("results-format-1.csv")


def jobs(algorithm="mean-field", options=(), as_authors=False, trials=2):
    settings = {"as_authors": as_authors, "trials": trials, "seed": 0, "snr_db": 30.0}
    return plan([algorithm], ["single-m"], dict(options), **settings)


def test_an_outcome_is_the_mean_iou_of_its_trials_and_its_standard_error(tmp_path):
    job, ious = jobs(trials=5)[2], []
    for trial in range(5):
        problem, x = draw(job.point, 30, 0, trial)
        found = ecimg.recover(problem.phi, problem.y, "mean-field").probability
        ours, true = set(np.flatnonzero(found > 0.5)), set(np.flatnonzero(x))
        ious.append(len(ours & true) / len(ours | true))
    outcome = run_jobs([job], tmp_path / "results.csv", resume=False, workers=1)[job]
    assert outcome.iou == pytest.approx(np.mean(ious), abs=1e-4)
    assert outcome.standard_error == pytest.approx(np.std(ious, ddof=1) / 5**0.5, abs=1e-4)


def test_the_users_options_override_the_authors():
    options = jobs(options={"a": "0.2"}, as_authors=True)[0].options
    assert '"a": "0.2"' in options
    assert '"schedule": "parallel"' in options


def test_resume_keeps_a_finished_point_of_format_1_and_runs_the_rest(tmp_path):
    path = tmp_path / "results.csv"
    path.write_text(GOLDEN.read_text())
    finished, new = jobs()[:2]
    reseeded = replace(finished, seed=1)
    outcomes = run_jobs([finished, new, reseeded], path, resume=True, workers=1)
    assert outcomes[finished] == Outcome(0.25, 0.125, 3.5, 0, "") != outcomes[reseeded]
    lines = path.read_text().splitlines()
    assert lines[:2] == GOLDEN.read_text().splitlines()
    assert len(lines) == 4


@pytest.mark.parametrize(("old", "new"), [(",,1", ",,2"), (",50,", ",51,"), ("iou", "score")])
def test_resume_leaves_alone_a_file_that_it_does_not_know(tmp_path, old, new):
    path, text = tmp_path / "results.csv", GOLDEN.read_text().replace(old, new)
    path.write_text(text)
    with pytest.raises(ecimg.InputError, match="not a benchmark's results in format 1"):
        run_jobs(jobs(), path, resume=True, workers=1)
    assert path.read_text() == text
