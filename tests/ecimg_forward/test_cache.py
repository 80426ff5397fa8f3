import numpy as np
import pytest

import ecimg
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


def test_an_entry_with_one_wrong_bit_or_under_anothers_name_is_computed_again(folder):
    cached("a", lambda: np.ones(100))
    (entry,) = folder.iterdir()
    whole = entry.read_bytes()
    entry.write_bytes(whole[:500] + bytes([whole[500] ^ 1]) + whole[501:])
    assert cached("a", lambda: np.zeros(100)).sum() == 0
    cached("b", lambda: np.zeros(100))
    (other,) = set(folder.iterdir()) - {entry}
    other.write_bytes(whole)
    assert cached("b", lambda: np.full(100, 2)).sum() == 200


def test_a_model_says_when_it_computes_tables_and_mends_damaged_ones(folder, capsys):
    def signal():
        model = ecimg.load_profile("two-coil-bobbin").model
        return model.response(ecimg.Void("hole", (0, 0), 1e-3, 1e-3, 0, 1e-3), np.zeros((1, 2)))

    first = signal()
    assert "Computing the coils' field" in capsys.readouterr().err
    assert np.array_equal(signal(), first)
    assert not capsys.readouterr().err
    for entry in folder.iterdir():
        whole = entry.read_bytes()
        entry.unlink()
        entry.write_bytes(whole[:128] + bytes(len(whole) - 132) + whole[-4:])
    assert np.array_equal(signal(), first)
