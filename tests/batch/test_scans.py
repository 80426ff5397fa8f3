from pathlib import Path

import pytest

import ecimg
from ecimg.batch.scans import find_scans


def touch(folder, *names):
    for name in names:
        (folder / name).parent.mkdir(exist_ok=True)
        (folder / name).touch()


def test_a_folder_gives_its_scans_and_a_warning_of_what_it_leaves_out(tmp_path, caplog):
    touch(tmp_path, "a.1.CSV", "b.csv.gz", "c.ecrec", "d.txt", "row-2/e.csv")
    touch(tmp_path, "probe.toml", ".hidden.csv", "out/tubes.csv")
    assert list(find_scans([tmp_path], None, tmp_path / "out")) == ["a.1", "b", "c"]
    (warning,) = caplog.messages
    assert ": d.txt, row-2. " in warning


def test_a_list_is_read_from_its_own_folder_and_a_repeat_counts_once(tmp_path):
    touch(tmp_path, "a.csv")
    (tmp_path / "list.txt").write_text("a.csv\r\n b.csv \r\n")
    found = find_scans([tmp_path / "a.csv"], tmp_path / "list.txt", Path("out"))
    assert found == {"a": tmp_path / "a.csv", "b": tmp_path / "b.csv"}


def test_two_scans_may_not_share_a_tubes_name(tmp_path):
    touch(tmp_path, "one/a.csv", "two/A.ecrec")
    with pytest.raises(ecimg.InputError, match=r"a\.csv and .*A\.ecrec"):
        find_scans([tmp_path / "one", tmp_path / "two"], None, Path("out"))


def test_a_batch_of_nothing_is_refused(tmp_path):
    for given in [], [tmp_path]:
        with pytest.raises(ecimg.InputError, match="no scans"):
            find_scans(given, None, Path("out"))
