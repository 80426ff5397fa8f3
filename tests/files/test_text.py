import gzip
import re

import pytest

import ecimg
from ecimg.contracts.limits import MOST_TEXT_CHARACTERS
from ecimg.files.text import read_text


@pytest.fixture(scope="module")
def bobbin():
    return ecimg.load_profile("bobbin-10")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
@pytest.mark.parametrize("newline", ["\r\n", "\r"])
def test_a_profile_reads_the_same_in_any_encoding(encoding, newline, save, bobbin, caplog):
    path = save(bobbin.text.replace("\n", newline).encode(encoding), "mine.toml")
    assert ecimg.load_profile(path).text == bobbin.text
    assert ("Windows-1252" in caplog.text) == (encoding == "cp1252")


def test_a_profile_may_be_packed_or_pasted_from_a_web_page(save, bobbin):
    pasted = bobbin.text.replace(" = ", "\xa0=\xa0").encode()
    assert ecimg.load_profile(save(gzip.compress(pasted))).text == bobbin.text


def test_a_profiles_keys_and_model_may_be_in_any_letter_case(save, bobbin):
    shouted = re.sub(r"(?m)^[\w\[\].]+", lambda key: key[0].upper(), bobbin.text)
    read = ecimg.load_profile(save(shouted.replace('"pipe"', '"Pipe"')))
    assert (read.noise, read.link) == (bobbin.noise, bobbin.link)
    assert read.model.surface == bobbin.model.surface


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("noise_t", "noise_T = 1\nnoise_t", ": noise_t is given twice"),
        ("noise_t", "Noise_nT", " line 10: noise_nt: unknown key"),
        ('"pipe"', '"tube"', " line 8: There is no forward model named 'tube'"),
        ('"pipe"', '["pipe"]', " line 8: model: "),
        ("37.74", "37,74", " is not valid TOML.*line 24.*decimals with a point"),
    ],
)
def test_a_bad_profile_is_refused_with_its_name_and_the_cause(old, new, cause, save, bobbin):
    with pytest.raises(ecimg.InputError, match=f"mine.toml{cause}"):
        ecimg.load_profile(save(bobbin.text.replace(old, new), "mine.toml"))


def test_too_long_a_text_is_refused(save):
    with pytest.raises(ecimg.InputError, match="16,000,000 characters"):
        read_text(save("#" * (MOST_TEXT_CHARACTERS + 1)))


def test_a_folder_is_refused_by_name(tmp_path):
    with pytest.raises(ecimg.InputError, match=f"{tmp_path.name} cannot be read"):
        read_text(tmp_path)
