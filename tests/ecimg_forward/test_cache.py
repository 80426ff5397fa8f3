import numpy as np
import pytest

from ecimg_forward.cache import cached


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.setenv("ECIMG_CACHE_DIR", str(tmp_path / "cache"))
    return tmp_path / "cache"


def test_a_result_is_computed_once_for_each_key(folder):
    assert cached("a", lambda: np.ones(2)).tolist() == [1, 1]
    assert cached("a", lambda: np.zeros(2)).tolist() == [1, 1]
    assert cached("b", lambda: np.zeros(2)).tolist() == [0, 0]


@pytest.mark.parametrize("length", [0, 20, 200])
def test_a_cut_off_entry_is_computed_again(folder, length):
    cached("a", lambda: np.ones(100))
    (entry,) = folder.iterdir()
    entry.write_bytes(entry.read_bytes()[:length])
    assert cached("a", lambda: np.zeros(100)).sum() == 0


def test_a_cache_that_cannot_be_written_warns_and_still_gives_the_result(folder, caplog):
    folder.write_text("a file")
    assert cached("a", lambda: np.ones(1)).tolist() == [1]
    assert "ECIMG_CACHE_DIR" in caplog.text
