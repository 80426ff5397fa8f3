from dataclasses import replace

import numpy as np
import pytest

import ecimg
from ecimg import Frame, Measurement
from ecimg.findings.detectability import Detectability
from ecimg.findings.pits import Pits
from ecimg.formats.maps.reader import StoredMap
from ecimg.formats.maps.writer import MapWriter
from tools import smallest_pit
from tools.scan_rig import noisy, pull, signal


@pytest.fixture(scope="module")
def bobbin():
    return ecimg.load_profile("bobbin-10")


def mapped(path, profile, nodes, noise=1, known=lambda node: True, nuisance=None):
    """A map from a measurement at each node (u, v) of the grid, with no conditioning."""
    model, frequencies = profile.model, len(profile.frequencies_hz)
    with MapWriter(path, profile, {}) as writer:
        detectability = Detectability(model, writer, nuisance)
        for node in nodes:
            place = tuple(np.multiply(node, [axis.step for axis in model.surface.axes]))
            readings = np.where(
                known(node), np.zeros((frequencies, model.sensors), complex), np.nan
            )
            levels = np.full(
                frequencies, profile.noise * (noise(node) if callable(noise) else noise)
            )
            writer.add_frame(Frame(place, readings))
            detectability.add(
                Measurement(place, readings, levels, model.window.shifted(*node), True)
            )
        detectability.close()
    return ecimg.open_map(path)


def along(stop, step=8):
    return [(u, 0) for u in range(0, stop + 1, step)]


def replayed(folder, profile, positions, noise=1):
    sound = signal(profile.model, [], positions)
    readings = noisy(sound, noise * profile.noise, np.random.default_rng(0))
    places = 1e3 * positions[:, : len(profile.model.surface.travel)]
    return ecimg.replay((places, readings), folder / "map", profile=profile)


def test_sound_pipe_is_accepted_for_the_pit_that_is_stated_and_for_no_smaller(scans, tmp_path):
    inspection = ecimg.replay(scans / "pipe-clean.csv", tmp_path / "map", profile="bobbin-10")
    report = inspection.report()
    assert (report["verdict"], report["pit_diameter_mm"], report["warnings"]) == ("accept", 3, [])
    assert "a pit 3 mm across and 40% deep would have shown" in report["verdict_reason"]
    smallest = report["coverage"]["smallest_pit_mm"]
    assert inspection.report(pit_diameter_mm=smallest)["verdict"] == "accept"
    assert inspection.report(pit_diameter_mm=smallest - 0.02)["verdict"] == "review"
    assert inspection.report(pit_diameter_mm=smallest, reject_percent=20)["verdict"] == "review"


def test_honestly_noisy_probe_inspects_nothing(bobbin, tmp_path):
    report = replayed(tmp_path, replace(bobbin, noise=100 * bobbin.noise), pull(0.1)).report()
    assert (report["verdict"], report["warnings"]) == ("review", [])
    assert report["coverage"]["inspected_percent"] == 0
    assert report["coverage"]["smallest_pit_mm"] > 3


def test_noise_is_that_which_was_measured_and_not_the_profiles(bobbin, tmp_path):
    assert replayed(tmp_path, bobbin, pull(0.1), 100).report()["coverage"]["inspected_percent"] == 0


def test_step_longer_than_the_view_leaves_a_gap_after_each_frame(bobbin, tmp_path):
    report = replayed(tmp_path, bobbin, pull(0.4, 0.04)).report()
    assert (report["verdict"], report["coverage"]["smallest_pit_mm"]) == ("review", None)
    middles = [np.mean(gap["z_mm"]) for gap in report["coverage"]["gaps"]]
    assert middles == pytest.approx(np.arange(20, 400, 40))


def test_one_line_of_a_coil_covers_only_where_the_pit_would_have_shown(tmp_path):
    coil = ecimg.load_profile("coil-team15")
    positions = pull(0.12, 0.002)
    inspection = replayed(tmp_path, coil, positions)
    start = 0.6 * coil.model.surface.thickness
    pit = ecimg.Void("hole", (0.06, 0.009), 3e-3, 3e-3, start, coil.model.surface.thickness)
    assert np.linalg.norm(signal(coil.model, [pit], positions)) < 6.5 * coil.noise
    assert not inspection.dataset.coverage.any()
    assert inspection.report()["verdict"] == "review"
    through = inspection.report(reject_percent=100, pit_diameter_mm=10)["coverage"]
    assert 0 < through["inspected_area_mm2"] < 24 * 144


@pytest.mark.parametrize(
    "trial",
    [
        smallest_pit.Trial("bobbin-10", 4, 1, seed=1),
        smallest_pit.Trial("bobbin-10", 16, 1, seed=0),
        smallest_pit.Trial("plate-8x8", 0, 10, depth_percent=20, seed=1),
    ],
)
def test_pit_of_the_stated_size_is_found_at_the_weakest_place(trial):
    assert smallest_pit.run(trial)[2]


def test_stated_size_is_not_twice_too_cautious():
    assert not smallest_pit.run(smallest_pit.Trial("bobbin-10", 4, 1, share=0.5, seed=1))[2]


@pytest.mark.parametrize(
    "fault",
    [
        {"known": lambda node: not 400 <= node[0] < 600},
        {"noise": lambda node: 300 if 400 <= node[0] < 600 else 1},
    ],
)
def test_gap_lies_where_readings_were_missing_or_noisy(bobbin, tmp_path, fault):
    inspection = mapped(tmp_path / "map", bobbin, along(1000), **fault)
    (gap,) = inspection.report()["coverage"]["gaps"]
    assert gap["z_mm"] == pytest.approx([212, 284], abs=1)
    covered = inspection.dataset.coverage.min(["depth", "angle"])
    assert covered.sel(z=[100, 250, 400], method="nearest").values.tolist() == [1, 0, 1]


def test_probe_that_dies_leaves_the_rest_of_the_pull_as_a_gap(bobbin, tmp_path):
    inspection = mapped(tmp_path / "map", bobbin, along(800), known=lambda node: node[0] < 400)
    (gap,) = inspection.report()["coverage"]["gaps"]
    assert gap["z_mm"][1] > 400


def test_dead_sensors_lower_detectability_on_their_own_side(bobbin, tmp_path):
    whole = mapped(tmp_path / "whole", bobbin, along(200)).dataset.detectability.sel(z=50.25)
    half = mapped(tmp_path / "half", bobbin, along(200), known=lambda _: np.arange(10) > 4)
    lost = whole.astype(int) - half.dataset.detectability.sel(z=50.25)
    assert lost.sel(angle=73.5) > 15
    assert lost.sel(angle=253.5) <= 1


def test_signal_that_wobble_could_mimic_counts_for_nothing(bobbin):
    sensitivity, noise = bobbin.model.sensitivity(), np.full(4, bobbin.noise)
    mimics = 1e6 * np.moveaxis(sensitivity[..., 5, 40], -1, 0)
    true, wobbling = (
        Pits(bobbin.model, each).power(noise, np.ones((4, 10), bool)) for each in (None, mimics)
    )
    assert (wobbling / true)[:, 5, 40].max() < 1e-4
    assert (wobbling / true)[:, 65, 40].min() > 0.5


@pytest.mark.parametrize("name", ["bobbin-10", "plate-8x8"])
def test_levels_are_the_same_in_any_order_and_with_any_repeats(name, tmp_path, monkeypatch):
    profile, random = ecimg.load_profile(name), np.random.default_rng(0)
    nodes = random.integers(-300, 300, (40, 2)) * [1, name == "plate-8x8"]
    once = mapped(tmp_path / "once", profile, sorted(nodes.tolist()))
    monkeypatch.setattr("ecimg.findings.detectability.MOST_VOXELS", 1)
    twice = mapped(tmp_path / "twice", profile, 2 * nodes.tolist())
    assert once.dataset.equals(twice.dataset)
    assert once.report()["coverage"] == twice.report()["coverage"]


def test_smallest_pit_goes_as_the_root_of_the_noise(bobbin, tmp_path):
    quiet, loud = (mapped(tmp_path / str(k), bobbin, along(80), k) for k in (1, 4))
    sizes = [each.report()["coverage"]["smallest_pit_mm"] for each in (quiet, loud)]
    assert sizes[1] / sizes[0] == pytest.approx(2, rel=0.15)
    needed = StoredMap(quiet.path).detection.needed_db
    assert (np.diff(needed, axis=0) <= 0).all()
    assert (np.diff(needed, axis=1) <= 0).all()
