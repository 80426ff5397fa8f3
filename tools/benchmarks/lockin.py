"""The lock-in on five channels at 100 kS/s: four tones, hum, offsets and a clock that is off."""

import time

import numpy as np

import ecimg

TONES_HZ, RATE_HZ, CHANNELS, NOISE_V = (1000, 2000, 4000, 16000), 100_000, 5, 1e-3
RATIOS = 0.5 * np.exp(1j * np.arange(16)).reshape(4, 4)
# None is a whole number of periods.
SAMPLES, TRIALS = (1_237, 4_037, 20_037, 100_037), 200


def measure() -> dict[str, str]:
    """The rms error over the Cramér–Rao bound, and the record's length over the CPU time."""
    figures = {}
    for samples in SAMPLES:
        error, stated, speed = trial(samples, TRIALS)
        figures[f"records of {samples / RATE_HZ * 1e3:.0f} ms"] = (
            f"error {error:.3f} and stated noise {stated:.3f} times the limit, "
            f"{speed:.0f} times as fast as they arrive"
        )
    return figures


def trial(samples: int, records: int) -> tuple[float, float, float]:
    """The error and the stated noise, each over σ √(2 (1 + |r|²) / N) / |R|, and the speed."""
    rng = np.random.default_rng(0)
    limit = NOISE_V * np.sqrt(2 * (1 + abs(RATIOS) ** 2) / samples)
    errors, noises, seconds = [], [], []
    for _ in range(records):
        times = rng.random() + np.arange(samples) / RATE_HZ
        mains = rng.choice([50, 60]) * rng.uniform(0.996, 1.004) * np.array([1, 3, 5])
        hertz = np.r_[np.multiply(TONES_HZ, 1 + rng.normal(0, 1e-4)), mains]
        hum = [0.3, 0.1, 0.03] * np.exp(2j * np.pi * rng.random((CHANNELS, 3)))
        phasors = np.hstack([np.vstack([np.ones(4), RATIOS.T]), hum])
        volts = (phasors @ np.exp(2j * np.pi * np.outer(hertz, times))).real
        volts += rng.uniform(-1, 1, (CHANNELS, 1)) + rng.normal(0, NOISE_V, volts.shape)
        start = time.process_time()
        found = ecimg.lock_in(volts, RATE_HZ, TONES_HZ)
        seconds.append(time.process_time() - start)
        errors.append(abs(found.ratios - RATIOS) / limit / np.sqrt(2))
        noises.append(found.noise / limit)
    error, stated = (float(np.sqrt(np.mean(np.square(each)))) for each in (errors, noises))
    # The first record also builds the tables for its length.
    return error, stated, samples / RATE_HZ / float(np.mean(seconds[1:]))
