"""Each kind of fault gives its own doubt, with its place, and honest probes give none."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

import ecimg
from ecimg.conditioning.conditioner import Conditioner, SignalOptions
from ecimg.contracts.doubt_list import DoubtList
from ecimg.contracts.doubts import keeping
from ecimg.imaging.wobble import Wobble
from tools.faults.frames import FAULTS, bobbin, pull_over
from tools.scan_rig import noisy, raster
from tools.scan_rig import pull as along

SIGMA = 5e-9
HOLE = ecimg.Void("hole", (0.25, 1.0), 2e-3, 2e-3, 0.0, 1.5e-3)


@pytest.fixture
def random():
    return np.random.default_rng(3)


@pytest.fixture(scope="module")
def wobble():
    return Wobble(bobbin().model, 4, SIGMA)


@pytest.fixture
def run(wobble):
    def run(source, nulled=True, **options):
        doubts, frames, noises = DoubtList(), [], []
        conditioner = Conditioner(
            bobbin(), SignalOptions(**options), nulled=nulled, wobble=wobble.patterns
        )
        with keeping(doubts.add):
            for frame in conditioner.process(source):
                frames.append(frame.readings)
                noises.append(conditioner.noise / SIGMA)
        return SimpleNamespace(
            readings=np.array(frames),
            left_out=np.isnan(frames).all(axis=(1, 2)),
            noise=np.array(noises),
            doubts=sorted(doubts, key=str),
            spans={doubt.kind: doubt.span.get("z_mm") for doubt in doubts},
            summary=conditioner.summary(),
        )

    return run


def wobbling(pull, random):
    """Add the signal of a pose that wanders as the profile says, in waves of 25 to 200 mm."""
    model = bobbin().model
    sizes = np.array([term.wobble for term in model.pose_terms])
    lengths, phases = random.uniform([0.025, 0], [0.2, 7], (8, len(sizes), 2)).transpose(2, 0, 1)
    waves = np.sin(2 * np.pi * pull.z[:, None, None] / lengths + phases)
    pull.readings += model.sound(sizes * waves.sum(axis=1) / 2)
    return pull


@pytest.mark.parametrize(
    ("fault", "kind"),
    [
        ("frozen", "frozen-readings"),
        ("zeros", "frozen-readings"),
        ("flickering", "no-noise"),
        ("filled_in", "no-noise"),
        ("gain_lost", "no-noise"),
        ("buffer_replayed", "copied-readings"),
    ],
)
def test_frames_without_fresh_noise_are_left_out_while_that_lasts(fault, kind, random, run):
    pull = pull_over(None, 0.4, 0.002, random)
    FAULTS[fault](pull, 100, 150, random)
    result = run(pull.frames())
    assert result.spans == {kind: pytest.approx((200, 298), abs=4)}
    assert result.left_out[105:150].all()
    assert not result.left_out[np.r_[:100, 152:201]].any()


@pytest.mark.parametrize(
    ("fault", "kind"),
    [("sensors_frozen", "dead-sensor"), ("frequencies_frozen", "frozen-readings")],
)
def test_what_freezes_alone_is_left_out_alone(fault, kind, random, run):
    pull = pull_over(None, 0.4, 0.002, random)
    FAULTS[fault](pull, 100, 150, random)
    result = run(pull.frames())
    assert result.spans[kind] == (200, 298)
    np.testing.assert_array_equal(
        np.isnan(result.readings[120]), pull.readings[120] == pull.readings[99]
    )


def test_a_board_that_hangs_is_not_a_probe_at_rest(random, run):
    pull = pull_over(None, 0.4, 0.002, random)
    for fault in ("flickering", "encoder_stuck"):
        FAULTS[fault](pull, 101, 201, random)
    assert run(pull.frames()).spans == {"no-noise": (200, 200)}


def test_a_sensor_that_only_flickers_is_dead(random, run):
    pull = pull_over(None, 0.4, 0.002, random)
    pull.readings[100:150, :, 3] /= 30
    result = run(pull.frames())
    assert result.spans == {"dead-sensor": (216, 298)}
    assert np.isnan(result.readings[120]).any(axis=0).tolist() == [k == 3 for k in range(10)]


@pytest.mark.parametrize("step", [1, 2, 4, 5])
@pytest.mark.parametrize("background", [0, 3e-4])
def test_a_coarse_converter_is_live_until_it_freezes(step, background, random, run):
    pull = pull_over(None, 8, 0.004, random, background)
    pull.readings = step * SIGMA * np.round(pull.readings / (step * SIGMA))
    FAULTS["frozen"](pull, 1900, 2001, random)
    result = run(pull.frames(), nulled=not background)
    assert result.spans == {"frozen-readings": pytest.approx((7600, 8000), abs=12)}


def test_a_probe_that_is_quieter_than_its_profile_or_filtered_is_live(random, run):
    pull = pull_over(None, 0.5, 1e-4, random)
    smooth = np.apply_along_axis(np.convolve, 0, pull.readings, np.ones(10) / 10**0.5, "same")
    pull.readings = 0.5 * smooth
    pull.z[:1000], pull.z[3000:] = pull.z[1000], pull.z[3000]
    assert run(pull.frames()).spans == {}


def test_a_second_pass_that_agrees_is_no_fault_unless_the_clock_leaves_no_time(random, run):
    first, second = (pull_over(HOLE, 0.4, 0.002, random) for _ in range(2))
    assert run(first.frames(False, False) + second.frames(False, False)).spans == {}
    for pause, kinds in [(5, set()), (0.02, {"position-jump"})]:
        second.time = first.time + first.time[-1] + pause
        assert run(first.frames(False) + second.frames(False)).spans.keys() == kinds


def test_frames_in_no_order_and_a_coarse_encoder_over_a_defect_are_no_fault(random, run):
    pull = pull_over(HOLE, 0.4, 2e-4, random)
    coarse = replace(pull, z=1e-3 * np.floor(pull.z / 1e-3))
    assert run(coarse.frames()).spans == {}
    pull.keep(random.permutation(np.arange(0, 2000, 10)))
    assert run(pull.frames(False, False)).spans == {}


@pytest.mark.parametrize(
    ("name", "places"),
    [("two-coil-bobbin", along(0.04, 1e-4)), ("coil-team15", raster(0.04, 0.002))],
)
def test_coils_that_pass_a_deep_hole_are_live(name, places, random):
    profile, doubts = ecimg.load_profile(name), []
    wall = profile.model.surface.thickness
    hole = ecimg.Void("hole", (0.02, 0.02), wall, wall, 0.0, wall)
    sent = noisy(profile.model.response(hole, places, "rough"), profile.noise, random)
    frames = list(map(ecimg.Frame, map(tuple, places.tolist()), sent))
    with keeping(doubts.append):
        passed = list(Conditioner(profile, SignalOptions(), nulled=True).process(frames))
    assert doubts == []
    np.testing.assert_array_equal([frame.readings for frame in passed], sent)


@pytest.mark.parametrize(
    ("fault", "options", "kind"),
    [
        ("encoder_jumps", {}, "position-jump"),
        ("clock_reset", {}, "out-of-sequence"),
        ("clock_reset", {"pull_speed": 0.1}, "restarted"),
        ("clock_jumps", {"pull_speed": 0.1}, "position-jump"),
        ("clock_stuck", {"pull_speed": 0.1}, "position-stuck"),
    ],
)
def test_a_clock_or_a_position_that_cannot_be_true_is_named(fault, options, kind, random, run):
    pull = pull_over(HOLE, 0.4, 0.002, random)
    FAULTS[fault](pull, 100, 201, random)
    assert kind in run(pull.frames(), **options).spans


def test_a_position_in_the_wrong_unit_is_too_fast(random, run):
    pull = pull_over(None, 0.1, 0.002, random)
    pull.z *= 1000
    assert "impossible-speed" in run(pull.frames()).spans


def test_lost_frames_account_for_a_jump(random, run):
    pull = pull_over(None, 0.4, 0.002, random)
    FAULTS["dropped"](pull, 50, 150, random)
    assert run(pull.frames(timed=False)).spans == {}


def test_wobble_passes_untouched_and_is_not_noise(random, run):
    pull = wobbling(pull_over(HOLE, 1, 0.002, random), random)
    result = run(pull.frames())
    np.testing.assert_array_equal(result.readings, pull.readings)
    assert (result.spans, result.noise.max()) == ({}, 1)
    pull.readings = noisy(pull.readings, 5 * SIGMA, random)
    assert run(pull.frames()).noise[50:] == pytest.approx(5.1, rel=0.25)


@pytest.mark.parametrize("options", [{}, {"null_frames": 50}])
def test_drift_is_followed_under_wobble(options, wobble, random, run):
    pull = wobbling(pull_over(HOLE, 4, 0.004, random), random)
    true, headings = pull.readings.copy(), np.exp(7j * random.random((2, 4, 10)))
    pull.readings += 3e-4 * headings[0] + 10 * SIGMA * pull.z[:, None, None] * headings[1]
    result = run(pull.frames(), nulled=False, **options)
    error = result.readings - true[-len(result.readings) :]
    assert result.spans == {}
    assert np.sqrt(np.mean(abs(error - wobble.signal(error)) ** 2, axis=(1, 2)) / 2).max() < 7e-9


@pytest.mark.parametrize("name", ["pipe-ragged-wobble", "tube-service-wobble"])
def test_so_do_the_wobbling_reference_scans(name, published):
    folder = published.parent / "field"
    profile = ecimg.load_profile(folder / "two-coil-bobbin.toml") if "tube" in name else bobbin()
    frames = list(ecimg.read_scan(folder / f"{name}.csv", profile).frames())
    patterns, doubts = Wobble(profile.model, 4, profile.noise).patterns, []
    conditioner = Conditioner(profile, SignalOptions(), nulled=True, wobble=patterns)
    with keeping(doubts.append):
        for sent, frame in zip(frames, conditioner.process(frames), strict=True):
            np.testing.assert_array_equal(frame.readings, sent.readings)
            assert (conditioner.noise == profile.noise).all()
    assert not doubts


@pytest.mark.parametrize("seed", range(6))
def test_the_size_of_the_blocks_changes_nothing(seed, run):
    random = np.random.default_rng(seed)
    pull = wobbling(pull_over(HOLE, 0.6, 0.002, random, 3e-4 * (seed % 2)), random)
    for name in list(FAULTS)[seed::6]:
        start = random.integers(60, len(pull.z) - 30)
        FAULTS[name](pull, start, start + 25, random)
    frames = pull.frames()
    uneven = SimpleNamespace(frames=lambda: iter(frames), waiting=lambda: random.integers(5))
    whole, *others = (run(source, not seed % 2) for source in (frames, iter(frames), uneven))
    assert whole.doubts
    for other in others:
        np.testing.assert_array_equal(other.readings, whole.readings)
        np.testing.assert_array_equal(other.noise, whole.noise)
        assert (other.doubts, other.summary) == (whole.doubts, whole.summary)


def test_frames_that_came_before_a_drivers_error_are_not_lost(random):
    def frames():
        yield from pull_over(None, 0.1, 0.002, random).frames()
        raise ecimg.InputError("The port is gone.")

    driver, taken = SimpleNamespace(frames=frames, waiting=lambda: 100), []
    with pytest.raises(ecimg.InputError, match="gone"):
        taken.extend(Conditioner(bobbin(), SignalOptions(), nulled=True).process(driver))
    assert len(taken) == 51
