import gzip

import pytest

import ecimg
from ecimg.files.text import read_text
from ecimg.limits import MOST_TEXT_CHARACTERS


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
@pytest.mark.parametrize("newline", ["\r\n", "\r"])
def test_a_profile_reads_the_same_in_any_encoding(encoding, newline, save, bobbin, caplog):
    path = save(bobbin.text.replace("\n", newline).encode(encoding), "mine.toml")
    assert ecimg.load_profile(path).text == bobbin.text
    assert ("Windows-1252" in caplog.text) == (encoding == "cp1252")


def test_a_profile_may_be_packed_or_pasted_from_a_web_page(save, bobbin):
    pasted = bobbin.text.replace(" = ", "\xa0=\xa0").encode()
    assert ecimg.load_profile(save(gzip.compress(pasted))).text == bobbin.text


def test_too_long_a_text_is_refused(save):
    with pytest.raises(ecimg.InputError, match="16,000,000 characters"):
        read_text(save("#" * (MOST_TEXT_CHARACTERS + 1)))


def test_a_folder_is_refused_by_name(tmp_path):
    with pytest.raises(ecimg.InputError, match=f"{tmp_path.name} cannot be read"):
        read_text(tmp_path)
