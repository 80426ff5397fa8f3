import functools
import json
from types import SimpleNamespace

import numpy as np
import pytest

import ecimg
from ecimg.conditioning.conditioner import Conditioner, SignalOptions

load_profile = functools.cache(ecimg.load_profile)


@pytest.fixture(scope="session")
def sample():
    """Read a CSV that has a JSON beside it: its profile, positions, readings and defects."""

    @functools.cache
    def read(path):
        listing = path.with_suffix(".json")
        profile = load_profile(json.loads(listing.read_text())["profile"])
        frames = list(ecimg.read_scan(path, profile).frames())
        return SimpleNamespace(
            profile=profile,
            z=np.array([frame.position[0] for frame in frames]),
            readings=np.array([frame.readings for frame in frames]),
            voids=ecimg.read_defects(listing, profile),
        )

    return read


@pytest.fixture
def noise():
    """Draw complex noise of a shape, with a standard deviation in each part."""
    random = np.random.default_rng(1)
    return lambda shape, size=5e-9: random.normal(0, size, (*shape, 2)) @ [1, 1j]


@pytest.fixture
def condition(caplog):
    """Pass readings (or frames) through a conditioner, by default a bobbin's at 4 mm steps."""

    def run(sent, z=None, profile=None, nulled=True, **options):
        if isinstance(sent, np.ndarray):
            z = 0.004 * np.arange(len(sent)) if z is None else z
            sent = [ecimg.Frame((u, 0.0), y) for u, y in zip(z.tolist(), sent, strict=True)]
        profile = profile or load_profile("bobbin-10")
        caplog.clear()
        conditioner = Conditioner(profile, SignalOptions(**options), nulled=nulled)
        frames, levels = [], []
        for frame in conditioner.process(sent):
            frames.append(frame)
            levels.append(conditioner.noise / profile.noise)
        summary = json.loads(json.dumps(conditioner.summary(), allow_nan=False))
        return SimpleNamespace(
            frames=frames,
            readings=np.array([frame.readings for frame in frames]),
            noise=np.array(levels),
            warnings=caplog.text,
            summary=summary,
            faults={
                each["sensor"]: (each["state"], each["frames_left_out"])
                for each in summary["sensors"]
                if each["state"] != "ok"
            },
        )

    return run
