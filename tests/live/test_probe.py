from contextlib import nullcontext
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

import ecimg
from ecimg.conditioning.options import SignalOptions
from ecimg.contracts.live import LiveDriver
from ecimg.formats.recordings.reader import Tally
from ecimg.live import probe as module
from ecimg.live.acquisition import advise_on_setup
from ecimg.live.probe import Probe, Traits


@pytest.fixture(scope="module")
def bobbin():
    return ecimg.load_profile("bobbin-10")


@pytest.fixture
def probe_of(bobbin, monkeypatch):
    """A probe whose driver has only what the protocol asks for."""

    def make(frames, **more):
        driver = SimpleNamespace(
            nulled=True, frames=lambda: iter(frames), close=lambda: None, **more
        )
        monkeypatch.setattr(module, "driver_of", lambda _: ("mine", lambda port, profile: driver))
        return Probe("any", bobbin)

    return make


def pull(step_mm, count=30):
    zero = np.zeros((4, 10), complex)
    return [ecimg.Frame((k * step_mm * 1e-3, 0.0), zero, k * 2e-3) for k in range(count)]


def test_a_plain_driver_resumes_with_its_clock_and_losses_carried_over(probe_of):
    past = Tally()
    past.add(99, replace(pull(1)[0], time=7.0))
    numbers, frames, _ = zip(*probe_of(pull(1, 2)).frames(1, past, idle=1.001), strict=True)
    assert (numbers, [frame.lost for frame in frames]) == ((600, 601), [500, 0])
    assert [frame.time for frame in frames] == pytest.approx([8.001, 8.003])


def test_a_driver_may_refill_one_array_for_every_frame(probe_of):
    def refilled():
        place, readings = np.zeros(2), np.zeros((4, 10), complex)
        for k in range(3):
            place[0], readings[:] = k / 1e3, k
            yield ecimg.Frame(place, readings)

    frames = [taken.frame for taken in probe_of(refilled()).frames(1, Tally(), 0)]
    assert [(f.position[0], f.readings[3, 9]) for f in frames] == [(0, 0), (1e-3, 1), (2e-3, 2)]


def test_a_driver_may_have_any_few_of_the_live_members(probe_of):
    probe = probe_of([], encoder=False, lost_at_end=3)
    assert (probe.traits, probe.lost_at_end) == (Traits("mine", True, False, 2e-3), 3)
    assert probe.connected


@pytest.mark.parametrize(
    ("options", "fault"),
    [
        ({"gain": "3"}, None),
        ({"gian": 3}, r"bobbin-10: \[link.options\]: .* no option 'gian'. Its options: gain"),
        ({"gain": "high"}, "gain='high' .* valid integer"),
    ],
)
def test_a_driver_gets_its_options_from_the_profile(bobbin, monkeypatch, options, fault):
    class Mine(LiveDriver):
        def __init__(self, source, profile, *, gain: "int" = 1):
            self.description = f"gain {gain + 1}"

    monkeypatch.setattr(module, "driver_of", lambda _: ("mine", Mine))
    with pytest.raises(ecimg.InputError, match=fault) if fault else nullcontext():
        probe = Probe("any", replace(bobbin, link={"options": options}))
        assert probe.traits.description == "gain 4"


@pytest.mark.parametrize("wrong", [{"readings": np.zeros((10, 4))}, {"saturated": (10,)}])
def test_a_driver_that_gives_a_wrong_frame_is_named(probe_of, wrong):
    with pytest.raises(ecimg.PluginError, match="'mine' gave"):
        list(probe_of([replace(pull(1)[0], **wrong)]).frames(1, Tally(), 0))


@pytest.mark.parametrize(("step_mm", "warnings"), [(4, 0), (-6, 1)])
def test_a_pull_that_outruns_the_frames_is_warned_of_once(probe_of, caplog, step_mm, warnings):
    list(probe_of(pull(step_mm)).frames(1, Tally(), 0))
    assert caplog.text.count("at most 2 m/s") == warnings


@pytest.mark.parametrize(
    ("speed", "warning"), [(2, None), (-3, "pull at 2 m/s or less"), (None, "no encoder")]
)
def test_a_pull_speed_is_checked_against_the_link(bobbin, caplog, speed, warning):
    traits = Traits("mine", nulled=True, encoder=False, frame_time=2e-3)
    advise_on_setup(bobbin, SignalOptions(pull_speed=speed), traits)
    assert warning in caplog.text if warning else not caplog.text


def test_a_profile_with_no_link_says_what_to_add(bobbin):
    with pytest.raises(ecimg.InputError, match=r"Add a \[link\] table"):
        Probe("any", replace(bobbin, link={}))
