"""The curves come from a finite-element scan of the calibration tube."""

import json

import numpy as np
import pytest

import ecimg
from ecimg.benchmark.scans import bundled, truth_of
from ecimg.benchmark.score import score
from ecimg.formats.scans.writer import write_scan
from ecimg.imaging.footprint import Footprint
from ecimg.testing import check_sizer
from ecimg.testing._sizer import sizing_problem
from ecimg_sizing.phase_curve.sizer import PhaseCurveSizer
from tools.scan_rig import noisy

STANDARD, SERVICE = bundled()["tube-standard"], bundled()["tube-service-wobble"]
WALL = 1.09e-3
PULL = np.outer(np.arange(-80, 81) * 5e-4, [1, 0])


@pytest.fixture(scope="module")
def bobbin():
    return ecimg.load_profile("two-coil-bobbin")


@pytest.fixture(scope="module")
def size(bobbin):
    footprint = Footprint(bobbin.model, 4, bobbin.noise)
    usual = PhaseCurveSizer(bobbin, standard=STANDARD)

    def sized(readings, positions=PULL, sizer=usual):
        readings = noisy(readings, bobbin.noise, np.random.default_rng(0))
        sizing = sizer.size(sizing_problem(footprint, bobbin.noise, positions, readings, []))
        return [each.indication for each in sizing.findings], sizing.structures

    return sized


def hole(bobbin, percent, side, z=0.0):
    depth = WALL * percent / 100
    start = 0 if side == "near" else WALL - depth
    void = ecimg.Void("hole", (z, 0), 2.5e-3, 2.5e-3, start, start + depth)
    return bobbin.model.response(void, PULL)


def read(scan, bobbin):
    frames = list(ecimg.read_scan(scan, bobbin).frames())
    return np.array([f.readings for f in frames]), np.array([f.position for f in frames])


@pytest.mark.parametrize("options", [{}, {"standard": STANDARD}])
def test_it_keeps_the_contract(options):
    check_sizer("phase-curve", "two-coil-bobbin", **options)


@pytest.mark.parametrize(("percent", "side"), [(50, "near"), (30, "far"), (70, "far")])
def test_a_hole_gets_its_side_and_depth_whichever_way_it_is_pulled(size, bobbin, percent, side):
    signal = hole(bobbin, percent, side)
    for (found,), _ in size(signal), size(signal[::-1], PULL[::-1]):
        assert (found.surface, found.reliable) == (side, True)
        assert found.wall_percent == pytest.approx(percent, abs=12)
        assert "by the curve of tube-standard" in found.note


def test_with_no_standard_the_model_gives_the_curve_and_nothing_is_reliable(size, bobbin):
    (found,), _ = size(hole(bobbin, 70, "far"), sizer=PhaseCurveSizer(bobbin))
    assert found.wall_percent == pytest.approx(70, abs=5)
    assert not found.reliable
    assert "No calibration tube was scanned" in found.note


def test_the_mix_suppresses_a_support(size, bobbin):
    readings, positions = (each[520:680] for each in read(STANDARD, bobbin))
    found, (support,) = size(readings, positions)
    assert not found
    assert support.span["z_mm"] == pytest.approx((285.5, 304.5), abs=2.5)


def test_two_holes_whose_signals_touch_are_two_and_not_reliable(size, bobbin):
    found, _ = size(hole(bobbin, 80, "far", -0.006) + hole(bobbin, 50, "far", 0.006))
    assert [each.wall_percent for each in found] == pytest.approx([80, 50], abs=12)
    assert not any(each.reliable for each in found)


def test_a_signal_off_the_curve_is_taken_for_the_worst(size, bobbin):
    (found,), _ = size(-hole(bobbin, 70, "far"))
    assert (found.kind, found.wall_percent, found.reliable) == ("unsized", 100, False)


def test_a_tube_in_service_is_sized_by_the_map_of_a_standard_that_had_to_be_conjugated(
    bobbin, tmp_path, monkeypatch
):
    # The image is slow, and has no part in this.
    monkeypatch.setattr("ecimg.registry.fusion.CheckedFusion.settle", lambda self, stretch: ())
    readings, positions = read(STANDARD, bobbin)
    frames = map(ecimg.Frame, map(tuple, positions.tolist()), readings.conj())
    write_scan(mirrored := tmp_path / "standard.csv", frames, bobbin)
    with pytest.raises(ecimg.InputError, match="give its map as the standard"):
        PhaseCurveSizer(bobbin, standard=mirrored, flaws=truth_of(STANDARD))

    chosen = {"profile": bobbin, "sizer": "phase-curve"}
    standard = ecimg.replay(mirrored, tmp_path / "standard.zarr", conjugate=True, **chosen)
    options = {"standard": str(standard.path), "flaws": str(truth_of(STANDARD))}
    tube = ecimg.replay(SERVICE, tmp_path / "tube.zarr", sizer_options=options, **chosen)
    result = score(tube, ecimg.read_defects(truth_of(SERVICE), bobbin))
    assert (len(result.matches), result.false_calls, result.confident_errors) == (3, (), 0)
    assert np.abs(result.wall_errors).max() < 15
    assert [each.place["angle_deg"] for each in tube.indications] == [None] * 3
    assert [each["kind"] for each in tube.report()["structures"]] == ["support"] * 2


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda listed: listed["defects"].pop(0), "must list a through hole"),
        (lambda listed: listed["defects"][4].update(z_mm=900), "at 900 mm"),
        (lambda listed: listed["defects"][4].update(from_mm=0.1), "angles must rise"),
        (lambda listed: listed.update(supports_z_mm="295"), "supports_z_mm"),
        (lambda listed: listed.update(supports_z_mm=[50]), "no support at 50 mm"),
    ],
)
def test_a_wrong_list_of_flaws_is_refused(bobbin, save, change, message):
    change(listed := json.loads(truth_of(STANDARD).read_text()))
    with pytest.raises(ecimg.InputError, match=message):
        PhaseCurveSizer(bobbin, standard=STANDARD, flaws=save(json.dumps(listed), "flaws.json"))


@pytest.mark.parametrize(
    ("options", "message"),
    [({"prime_hz": 1e3}, "It has 35000"), ({"prime_hz": 130e3, "mix_hz": 300e3}, "must be below")],
)
def test_so_are_wrong_frequencies(bobbin, options, message):
    with pytest.raises(ecimg.InputError, match=message):
        PhaseCurveSizer(bobbin, standard=STANDARD, **options)
