import tomllib
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import ecimg
from ecimg.profiles.profile import built_in_profiles
from ecimg.registry.plugins import Registry
from ecimg.testing import check_algorithm, check_driver, check_forward_model, check_fusion
from ecimg_fusion.logit_sum import LogitSum
from ecimg_recovery import NAMES
from ecimg_recovery.convex import convex
from tools.live_rig import emulating

TEXT_LINK = 'scale_t = 1e-9\ncolumns = ["z_mm", "readings"]\nstart = "g"\nnulled = true'
EXAMPLE = Path(__file__).parents[2] / "plugins" / "example"


def model_of(name):
    table = tomllib.loads(built_in_profiles()[name].read_text(encoding="utf-8"))
    return table["model"], table[table["model"]], table["frequencies_hz"]


@pytest.mark.parametrize("name", NAMES)
def test_built_in_algorithms_pass(name):
    check_algorithm(name)


@pytest.mark.parametrize("name", ["joint", "logit-sum"])
def test_built_in_strategies_pass(name):
    check_fusion(name)


@pytest.mark.parametrize("profile", ["plate-8x8", "bobbin-10"])
def test_built_in_models_pass(profile, monkeypatch):
    # The contract needs no accuracy of an edge's signal, whose tables are slow.
    monkeypatch.setattr("ecimg_forward.plate_edge.MOST_WAVES", 2)
    check_forward_model(*model_of(profile))


def test_built_in_drivers_of_files_pass(scans):
    check_driver("replay", scans / "pipe-depths.csv", "bobbin-10")
    check_driver("simulated", scans / "pipe-single.json", "bobbin-10", fidelity="linear")


@pytest.mark.parametrize(
    ("driver", "profile", "link"),
    [
        ("serial-bobbin", "bobbin-10", ""),
        ("serial-plate", "plate-8x8", ""),
        ("serial-text", "bobbin-10", TEXT_LINK),
    ],
    ids=["bobbin", "plate", "text"],
)
def test_built_in_serial_drivers_pass(scans, tmp_path, driver, profile, link):
    head = ecimg.load_profile(profile).text.partition("[link]")[0]
    link = f'[link]\ndriver = "{driver}"\nbaud = 2000000\nframe_time_ms = 25\n{link}'
    (mine := tmp_path / "mine.toml").write_text(head + link, encoding="utf-8")
    scan = scans / ("plate-single.csv" if "plate" in profile else "pipe-depths.csv")
    with emulating(scan, "--profile", mine, "--rate", 200) as (port, _):
        check_driver(driver, port, mine)


def test_the_example_plugin_passes(monkeypatch):
    monkeypatch.syspath_prepend(EXAMPLE)
    import ecimg_example

    check_algorithm(ecimg_example.ecimg_recovery_algorithms()["greedy"], least_gain="0.01")
    check_fusion(ecimg_example.ecimg_fusion_strategies()["mean-share"])


def answering(change):
    return lambda problem: ecimg.Recovery(change(convex(problem).probability))


def writes_its_input(problem):
    problem.y[0] = 0


def needs_the_noise(problem):
    return convex(replace(problem, noise=2 * problem.noise))


def assumes_its_units(problem):
    return convex(problem, beta0=100)


def unclipped_least_squares(problem):
    phi = problem.phi.reshape(problem.y.size, -1)
    return ecimg.Recovery(np.abs(np.linalg.lstsq(phi, problem.y.ravel())[0]).round())


@pytest.mark.parametrize(
    ("algorithm", "fault"),
    [
        (lambda problem: convex(problem).probability, "not an ecimg.Recovery"),
        (answering(lambda x: x * np.nan), "NaN"),
        (answering(lambda x: x[1:]), "shape"),
        (answering(lambda x: x - 1), "outside"),
        (answering(np.zeros_like), "the ones are"),
        (answering(lambda x: x * np.random.default_rng().uniform(0.9, 1)), "two answers"),
        (writes_its_input, "read-only"),
        (needs_the_noise, "unknown noise"),
        (assumes_its_units, "small units"),
        (unclipped_least_squares, "outside"),
        (lambda problem, *, needed: None, "needs the option"),
    ],
)
def test_a_broken_algorithm_fails(algorithm, fault):
    with pytest.raises(AssertionError, match=fault):
        check_algorithm(algorithm)


def patching(change):
    class Changed(LogitSum):
        def add(self, measurement):
            return [change(patch) for patch in super().add(measurement)]

    return Changed


class RunningSum(LogitSum):
    """Counts a place again each time that it is visited."""

    def __init__(self, imager):
        super().__init__(imager)
        self.visits = []

    def add(self, measurement):
        self.visits.append(measurement.region)
        (patch,) = super().add(measurement)
        return [replace(patch, logit=patch.logit * self.visits.count(measurement.region))]


class Scribbler(LogitSum):
    def add(self, measurement):
        self._imager.alone(measurement).logit[:] = 0


class Forwards(LogitSum):
    """Draws only while the probe moves forwards."""

    last = -np.inf

    def add(self, measurement):
        last, self.last = self.last, measurement.position[0]
        return super().add(measurement) if self.last > last else []


@pytest.mark.parametrize(
    ("fusion", "fault"),
    [
        (patching(lambda patch: patch.logit), "not an ecimg.Patch"),
        (patching(lambda patch: replace(patch, logit=patch.logit[0])), "shape"),
        (patching(lambda patch: replace(patch, logit=patch.logit * np.inf)), "infinite"),
        (patching(lambda patch: replace(patch, logit=patch.logit * np.nan)), "misses 8"),
        (patching(lambda patch: replace(patch, logit=np.abs(patch.logit))), "sound voxels"),
        (patching(lambda patch: replace(patch, region=patch.region.shifted(1, 0))), "misses"),
        (RunningSum, "logits grew"),
        (Scribbler, "read-only"),
        (Forwards, "backwards"),
    ],
)
def test_a_broken_strategy_fails(fusion, fault):
    with pytest.raises(AssertionError, match=fault):
        check_fusion(fusion)


class Endless:
    nulled = True

    def __init__(self, source, profile, change=lambda frame, number: frame):
        self.change = change

    def frames(self):
        for number in range(10**9):
            frame = ecimg.Frame((number / 1e3, 0.0), np.full((4, 10), number * 1j), number / 10)
            yield self.change(frame, number)

    def close(self):
        pass


class ClosesOnce(Endless):
    def close(self):
        del self.change


BUFFER = np.zeros((4, 10), complex)


def test_a_probe_that_never_ends_passes():
    check_driver(Endless, "", "bobbin-10")


@pytest.mark.parametrize(
    ("change", "fault"),
    [
        (lambda f, n: (f.position, f.readings), "not an ecimg.Frame"),
        (lambda f, n: replace(f, readings=f.readings.T), r"\[frequency, sensor\]"),
        (lambda f, n: replace(f, readings=f.readings.real), "complex"),
        (lambda f, n: replace(f, readings=f.readings + np.inf), "infinite"),
        (lambda f, n: replace(f, readings=f.readings + np.nan), "every reading"),
        (lambda f, n: replace(f, readings=np.add(f.readings, 0, out=BUFFER)), "own array"),
        (lambda f, n: replace(f, position=0.1), "not a pair"),
        (lambda f, n: replace(f, position=(4.0 * n, 0)), "in metres"),
        (lambda f, n: replace(f, position=(0, 0.1)), "in a pipe"),
        (lambda f, n: replace(f, time=-n), "backwards"),
        (lambda f, n: replace(f, lost=-1), "lost"),
        (lambda f, n: replace(f, saturated=(10,)), "0 to 9"),
        (lambda f, n: f if n < 5 else 1 / 0, "ZeroDivisionError"),
    ],
)
def test_a_driver_that_gives_broken_frames_fails(change, fault):
    with pytest.raises(AssertionError, match=fault):
        check_driver(Endless, "", "bobbin-10", change=change)


def test_a_driver_that_cannot_be_closed_twice_fails():
    with pytest.raises(AssertionError, match="closed again"):
        check_driver(ClosesOnce, "", "bobbin-10")


def pipe_with(**changes):
    """The pipe model, with attributes replaced by `change(the real model)`."""

    def make(section, frequencies):
        real, changed = (
            Registry().get("forward model", "pipe")(section, frequencies) for _ in "12"
        )
        vars(changed).update({name: change(real) for name, change in changes.items()})
        return changed

    return make


def declining(*reason):
    def response(void, positions, fidelity):
        raise NotImplementedError(*reason)

    return lambda real: response


def test_a_model_may_decline_to_give_responses():
    check_forward_model(
        pipe_with(response=declining("it has no solver")), *model_of("bobbin-10")[1:]
    )


@pytest.mark.parametrize(
    ("changes", "fault"),
    [
        ({"unit": lambda real: "nT"}, "unit"),
        ({"window": lambda real: real.window.shifted(0, 1)}, "full turn"),
        ({"window": lambda real: real.window.shifted(4, 0)}, "off the sum"),
        ({"sensitivity": lambda real: lambda: real.sensitivity().swapaxes(3, 4)}, "depth, v, u"),
        ({"sensitivity": lambda real: lambda: real.sensitivity() * np.nan}, "not finite"),
        ({"sensitivity": lambda real: lambda: real.sensitivity().conj()}, "off the sum"),
        ({"sensitivity": lambda real: lambda: real.sensitivity()[:, :, ::-1]}, "off the sum"),
        ({"response": lambda real: lambda v, at, f: real.response(v, -at, f)}, "off the sum"),
        ({"response": lambda real: lambda v, at, f: real.response(v, at, f)[0]}, "position, freq"),
        ({"response": declining()}, "give the reason"),
    ],
)
def test_a_broken_model_fails(changes, fault):
    with pytest.raises(AssertionError, match=fault):
        check_forward_model(pipe_with(**changes), *model_of("bobbin-10")[1:])


def test_a_model_that_ignores_a_misspelt_key_fails():
    _, section, frequencies = model_of("bobbin-10")
    with pytest.raises(AssertionError, match="unknown key"):
        check_forward_model(lambda _, hz: pipe_with()(section, hz), section, frequencies)
