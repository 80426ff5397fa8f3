from contextlib import closing

import numpy as np
import pytest

import ecimg
from ecimg.imaging import survey as module
from ecimg.imaging.stretches import MOST_VIEWS, Stretches
from ecimg.imaging.survey import Survey
from tools.scan_rig import noisy, pull, signal

NOISE = np.full(4, 5e-9)


def frames_of(profile, positions, voids=()):
    readings = noisy(signal(profile.model, voids, positions), 5e-9, np.random.default_rng(0))
    return [ecimg.Frame((u, v), y) for (u, v), y in zip(positions.tolist(), readings, strict=True)]


def measured(survey, frames, block):
    for first in range(0, len(frames), block):
        some = frames[first : first + block]
        for measurement in survey.add(some, [NOISE] * len(some)):
            survey.keep()
            yield measurement


def hole(z):
    return ecimg.Void("hole", (z, 1), 2e-3, 2e-3, 0, 1e-3)


def test_measurements_are_the_same_to_the_bit_in_blocks_of_any_size(bobbin, footprint):
    frames = frames_of(bobbin, pull(0.2), [hole(0.1)])
    frames[7].readings[:, 3] = np.nan
    runs = []
    for block in (1, 5, 64):
        with closing(Survey(footprint)) as survey:
            taken = measured(survey, frames + frames[::-1], block)
            runs.append([(m.position, m.quiet, m.readings.tobytes()) for m in taken])
    assert runs[0] == runs[1] == runs[2]
    assert {quiet for _, quiet, _ in runs[0]} == {True, False}


def test_a_place_visited_again_long_after_is_averaged(bobbin, footprint, monkeypatch):
    monkeypatch.setattr(module, "MOST_UNSAVED", 4)
    frames = frames_of(bobbin, np.vstack([pull(0.1), pull(0.0)]))
    with closing(Survey(footprint)) as survey:
        first, *_, last = measured(survey, frames, 8)
        seen = [each for each in survey.seeing(last.region) if each.region == last.region]
    mean = (frames[0].readings + frames[-1].readings) / 2
    assert last.region == first.region
    assert last.readings + last.background == pytest.approx(mean, abs=1e-15)
    assert [each.readings.tobytes() for each in seen] == [last.readings.tobytes()]


def test_a_long_run_of_damage_is_cut_between_its_defects(bobbin, footprint):
    places = np.arange(0.05, 0.45, 0.037)
    frames = frames_of(bobbin, pull(0.5), list(map(hole, places)))
    with closing(Survey(footprint)) as survey:
        stretches = Stretches(survey)
        cut = [each for m in measured(survey, frames, 64) for each in stretches.passed(m)]
    ends = np.array([stretch.measurements[-1].position[0] for stretch in cut])
    assert len(cut) > 2
    assert all(len(s.region.u) <= (MOST_VIEWS + 1) * len(footprint.window.u) for s in cut)
    assert np.abs(ends[:, None] - places).min() > 0.008
