import json

import numpy as np
import pytest

import ecimg
from ecimg.cli.simulate import simulate
from ecimg.formats.scans.scan import profile_for


@pytest.fixture
def run(tmp_path, scans):
    """Simulate in this process, and give the positions in mm and the readings."""

    def frames(name, **options):
        out = tmp_path / "out.csv"
        simulate(scans / f"{name}.json", out, overwrite=True, **options)
        return arrays(out, options.get("profile"))

    return frames


def arrays(path, profile=None):
    frames = list(ecimg.read_scan(path, profile_for(path, profile)).frames())
    positions = np.round([frame.position for frame in frames], 9) * 1e3
    return positions, np.array([frame.readings for frame in frames])


@pytest.mark.parametrize(
    ("name", "options", "most"),
    [
        ("plate-single-linear", {"linear": True}, 0.02),
        ("pipe-single-linear", {"linear": True, "positions": "0:40:2"}, 0.02),
        ("plate-single", {}, 0.04),
        ("pipe-single", {"positions": "0:40:2"}, 0.05),
    ],
)
def test_simulation_agrees_with_finite_elements(name, options, most, run, scans):
    (positions, ours), (places, theirs) = run(name, **options), arrays(scans / f"{name}.csv")
    np.testing.assert_array_equal(positions, places)
    for f in range(4):
        assert np.linalg.norm(ours[:, f] - theirs[:, f]) < most * np.linalg.norm(theirs[:, f])


def test_the_command_writes_the_plain_columns_and_replaces_nothing(cli, scans, tmp_path):
    command = "simulate", scans / "pipe-clean.json", "--out", "s.csv", "--positions", "-0.3:0:0.1"
    assert "4 frames" in cli(*command).stdout
    written = (tmp_path / "s.csv").read_text()
    assert written.startswith("z_mm,frequency_hz,sensor,real_t,imag_t\n-0.3,1000,0,0.0")
    assert "--overwrite" in cli(*command, "--noise", 1e-9, fails=True).stderr
    assert (tmp_path / "s.csv").read_text() == written


def test_the_signals_of_several_defects_add(run, scans, tmp_path):
    listing, options = json.loads((scans / "pipe-dense.json").read_text()), {"linear": True}
    total = 0
    for defect in listing["defects"]:
        (tmp_path / "one.json").write_text(json.dumps(listing | {"defects": [defect]}))
        total += run(tmp_path / "one", positions="0:64:4", **options)[1]
    np.testing.assert_allclose(
        run("pipe-dense", positions="0:64:4", **options)[1], total, atol=1e-13
    )


def test_positions_default_to_a_pull_past_every_defect_and_may_run_back_or_in_a_raster(run, caplog):
    z = run("pipe-dense", linear=True)[0][:, 0]
    assert (z[0], z[1], z[-1]) == pytest.approx((-80, -76, 148))
    assert run("pipe-clean", positions="8:0:-4")[0][:, 0].tolist() == [8, 4, 0]
    raster = run("plate-single", linear=True, positions="50:60:10,0:5:5")[0]
    assert raster.tolist() == [[50, 0], [60, 0], [50, 5], [60, 5]]
    assert caplog.text.count("never passes over defect 1") == 1


def test_noise_has_the_size_asked_for_and_follows_the_seed(run):
    one, again, other = (run("pipe-clean", noise=3e-9, seed=seed)[1] for seed in (1, 1, 2))
    assert [one.real.std(), one.imag.std()] == pytest.approx([3e-9, 3e-9], rel=0.05)
    assert (one == again).all()
    assert (one != other).all()


def test_gains_belong_to_the_probe_and_drift_to_the_scan(run):
    faults = {"background": 1e-4, "gain_error": 20, "phase_error": 20, "dead": [3]}
    one, other = (run("pipe-clean", drift=1e-7, seed=seed, **faults)[1] for seed in (1, 2))
    assert (one[0] == other[0]).all()
    assert not np.allclose(one[-1], other[-1], atol=1e-8)
    assert not np.allclose(one[0], run("pipe-clean", probe_seed=1, **faults)[1][0])
    assert not one[:, :, 3].any()
    gains = np.delete(one[0] / run("pipe-clean", background=1e-4)[1][0], 3, axis=1)
    assert 0.15 < abs(abs(gains) - 1).max() <= 0.2
    assert 15 < abs(np.angle(gains, deg=True)).max() <= 20
    moved = np.delete(one[-1] - one[0], 3, axis=1) / gains
    np.testing.assert_allclose(abs(moved), 1e-7, rtol=1e-3)


def test_wobble_is_smooth_follows_the_seed_and_is_as_strong_as_the_models_at_that_size(run):
    options = {"profile": "two-coil-bobbin", "positions": "0:4000:2", "wobble": 0.1}
    one, again, other = (run("pipe-clean", seed=seed, **options)[1] for seed in (1, 1, 2))
    assert (one == again).all()
    assert np.linalg.norm(one - other) > 0.5 * np.linalg.norm(one)
    assert np.linalg.norm(np.diff(one, axis=0)) < 0.4 * np.linalg.norm(one)
    # A centred bobbin's reading changes as the square of its shift, whose mean is twice the rms².
    steady = ecimg.load_profile("two-coil-bobbin").model.sound([[1e-4, 1e-4, 0, 0, 0, 0]])[0]
    assert one.mean(axis=0) == pytest.approx(steady, rel=0.15)


def test_lift_off_weakens_a_defect_and_is_nulled_on_sound_metal(run):
    level, lifted = (run("plate-single", lift_off=mm)[1] for mm in (0, 0.5))
    assert 0.4 < np.linalg.norm(lifted) / np.linalg.norm(level) < 0.8
    assert not run("pipe-clean", lift_off=0.1)[1].any()


def test_a_support_adds_its_signal_and_changes_that_of_a_defect_under_it(run, tmp_path):
    hole = {"kind": "hole", "diameter_mm": 2, "from_mm": 0.5, "to_mm": 1.09, "angle_deg": 0}
    (tmp_path / "hole.json").write_text(json.dumps([hole | {"z_mm": 20}]))
    options = {"profile": "two-coil-bobbin", "positions": "0:40:1"}
    support = run("pipe-clean", support=[20], **options)[1]
    assert support[:, :, 0] == pytest.approx(support[::-1, :, 1], rel=1e-3)
    alone, both = (run(tmp_path / "hole", support=at, **options)[1] for at in ([], [20]))
    assert 0.05 < np.linalg.norm(both - support - alone) / np.linalg.norm(alone) < 0.3


def test_steel_is_refused_with_the_option_that_works(run, tmp_path):
    steel = tmp_path / "steel.toml"
    text = ecimg.load_profile("bobbin-10").text
    steel.write_text(text.replace("relative_permeability = 1", "relative_permeability = 100"))
    with pytest.raises(ecimg.InputError, match=r"magnetic.*--linear"):
        run("pipe-single", profile=str(steel))
    assert list(tmp_path.iterdir()) == [steel]


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        *[({"positions": p}, "START:STOP:STEP") for p in ["0:9", "0:9:0", "9:0:1", "a", "0:inf:1"]],
        ({"positions": "0:9:1,0:9:1"}, "moves in z"),
        ({"positions": "0:1e12:1e11"}, "100 km"),
        ({"positions": "0:1e6:0.001"}, "10,000,000 frames"),
        ({"noise": -1.0}, "--noise"),
        ({"drift": float("nan")}, "--drift"),
        ({"wobble": 2.0}, "shift_x_mm of 0 ± 4 passes the limits"),
        ({"tilt": -1.0}, "--tilt"),
        ({"lift_off": float("nan")}, "lift_off_mm"),
        ({"support": [float("inf")]}, "finite"),
        ({"dead": [10]}, "sensors 0 to 9"),
        ({"profile": "plate-8x8"}, "x_mm is missing"),
    ],
)
def test_a_bad_option_is_refused_with_the_cause(options, cause, run):
    with pytest.raises(ecimg.InputError, match=cause):
        run("pipe-single", **options)
