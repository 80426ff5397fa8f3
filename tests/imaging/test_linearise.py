import numpy as np
import pytest

import ecimg
from ecimg.registry import algorithms


def image(scans, folder, **options):
    out = folder / f"{len(list(folder.iterdir()))}.zarr"
    found = ecimg.replay(scans / "plate-depths.csv", out, profile="plate-8x8", **options)
    assert len(found.indications) == 4
    return found.dataset["logit"].to_numpy() > 0, found.dataset["void"].to_numpy() >= 0.5


def test_the_corrected_image_is_far_closer_to_the_voids_than_the_papers(scans, tmp_path):
    pairs = (image(scans, tmp_path, correct_image=choice) for choice in (True, False))
    corrected, papers = ((shown & void).sum() / (shown | void).sum() for shown, void in pairs)
    assert corrected > 0.7 > 2 * papers > 0


@pytest.mark.parametrize("answer", [0.0, 1.0])
def test_it_is_still_the_algorithms_answer(scans, tmp_path, monkeypatch, answer):
    def blind(problem):
        return ecimg.Recovery(np.full(problem.phi.shape[2], answer))

    monkeypatch.setattr(algorithms.Registry, "get", _offering(blind, algorithms.Registry.get))
    shown, void = image(scans, tmp_path)
    assert (shown & void).sum() / (shown | void).sum() < 0.05


def _offering(algorithm, get):
    return lambda self, kind, name: algorithm if kind == algorithms.KIND else get(self, kind, name)
