import errno

import pytest

import ecimg
from ecimg.files.output import new_file


def write(path, then=lambda: None, **options):
    with new_file(path, **options) as draft:
        assert draft.suffix == path.suffix
        draft.write_text("new")
        then()


def test_a_file_is_replaced_only_when_asked(save):
    path = save("old")
    with pytest.raises(ecimg.InputError, match="--overwrite"):
        write(path)
    assert path.read_text() == "old"
    write(path, overwrite=True)
    assert path.read_text() == "new"


def test_a_full_disk_leaves_the_old_file_and_no_draft(save):
    def fail():
        raise OSError(errno.ENOSPC, "No space left on device")

    path = save("old")
    with pytest.raises(ecimg.InputError, match=r"scan\.csv cannot be written: No space"):
        write(path, fail, overwrite=True)
    assert [file.read_text() for file in path.parent.iterdir()] == ["old"]


def test_a_file_that_appears_meanwhile_is_kept(tmp_path):
    path = tmp_path / "out.csv"
    with pytest.raises(ecimg.InputError, match="exists"):
        write(path, lambda: path.write_text("theirs"))
    assert path.read_text() == "theirs"


def test_an_input_is_never_replaced(save):
    path = save("old")
    with pytest.raises(ecimg.InputError, match="also an input"):
        write(path, overwrite=True, keep=[path])


def test_a_place_that_cannot_be_written_is_named(tmp_path):
    with pytest.raises(ecimg.InputError, match="there is no folder"):
        write(tmp_path / "none" / "out.csv")
    with pytest.raises(ecimg.InputError, match="is a folder"):
        write(tmp_path, overwrite=True)
