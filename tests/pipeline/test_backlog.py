import time
from dataclasses import replace

import numpy as np
import pytest

import ecimg
from ecimg.imaging.footprint import Footprint
from ecimg.pipeline import backlog
from ecimg.pipeline.options import Options
from ecimg.testing._sizer import sizing_problem
from tools.scan_rig import noisy, pull, signal

# There and back, so that the second pass meets what the first one found.
PULL = np.vstack([pull(1.0), pull(1.0)[:170:-1]])
HOLES = [ecimg.Void("hole", (z, 9 * z), 2e-3, 2e-3, 0, 1e-3) for z in (0.15, 0.45, 0.8)]


@pytest.fixture(scope="module")
def bobbin():
    return ecimg.load_profile("bobbin-10")


@pytest.fixture
def replay(bobbin, tmp_path, monkeypatch):
    """Gives the map, and the kinds of message that workers sent. They are ready from the start."""
    readings = noisy(signal(bobbin.model, HOLES, PULL), 5e-9, np.random.default_rng(0))

    def run(cores, heard=lambda worker, kind: None, profile=bobbin, **options):
        kinds = []

        class Prompt(backlog.Worker):
            def __init__(self, *arguments):
                def hear(worker, message):
                    heard(worker, message[0])
                    arguments[-1](worker, message)
                    kinds.append(message[0])

                super().__init__(*arguments[:-1], hear)
                while not kinds:
                    time.sleep(0.02)

        with monkeypatch.context() as patch:
            patch.setattr(backlog, "Worker", Prompt)
            patch.setattr("ecimg.pipeline.loop.PUBLISH_EVERY_S", np.inf)
            patch.setenv("ECIMG_CORES", str(cores))
            scan, out = (1e3 * PULL[:, 0], readings), tmp_path / f"{cores}.zarr"
            return ecimg.replay(scan, out, profile=profile, **options), kinds

    return run


def assert_same(first, second):
    assert len(first.indications) >= len(HOLES)
    assert first.indications == second.indications
    assert first.dataset.equals(second.dataset)


@pytest.mark.parametrize(("sizer", "asked"), [("fit", "progress"), ("outline", "blobs")])
def test_the_map_is_the_same_on_one_core_and_on_two(replay, sizer, asked):
    (alone, silence), (helped, kinds) = replay(1, sizer=sizer), replay(2, sizer=sizer)
    assert not silence
    assert {asked, "sized"} <= set(kinds)
    assert_same(alone, helped)


def test_the_run_does_the_work_of_a_worker_that_dies(replay):
    helped, kinds = replay(2, lambda worker, kind: kind == "progress" and worker._process.kill())
    assert "gone" in kinds
    assert_same(replay(1)[0], helped)


def test_a_model_that_the_profiles_text_does_not_describe_is_never_left_to_a_worker(replay, bobbin):
    other = replace(bobbin, text=ecimg.load_profile("bobbin-10-axial").text)
    helped, kinds = replay(2, profile=other)
    assert kinds == ["gone"]
    assert [each.wall_percent for each in helped.indications] == pytest.approx([50] * 3, abs=2)


def test_a_stretch_waits_for_its_neighbours_findings_and_the_loop_does_not(bobbin, monkeypatch):
    monkeypatch.setenv("ECIMG_CORES", "2")
    work, events = backlog.Backlog(bobbin, Options(sizer="outline"), lambda: False), []
    footprint = Footprint(bobbin.model, len(bobbin.frequencies_hz), bobbin.noise)
    for z in (0, 0.1, 1):
        positions = pull(0.02) + np.array([z, 0])
        readings = signal(bobbin.model, [], positions)
        work.add(
            sizing_problem(footprint, bobbin.noise, positions, readings, ()),
            lambda z=z: events.append(("posed", z)) or [],
            lambda _, z=z: events.append(("sized", z)),
        )
    assert events == [("posed", 0), ("posed", 1)]
    work.finish()
    assert events[2:] == [("sized", 0), ("posed", 0.1), ("sized", 0.1), ("sized", 1)]


def test_a_count_of_cores_that_is_none_is_refused(monkeypatch):
    monkeypatch.setenv("ECIMG_CORES", "all")
    with pytest.raises(ecimg.InputError, match="ECIMG_CORES must be a number"):
        backlog.cores()
