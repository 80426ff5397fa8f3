import gzip
import json
import math
from dataclasses import astuple

import numpy as np
import pytest

import ecimg
from ecimg.formats import defects
from ecimg.formats.defects import profile_named_in

HOLE = {"kind": "hole", "diameter_mm": 2, "from_mm": 0, "to_mm": 1.5, "z_mm": 20, "angle_deg": 90}
TEXT = json.dumps({"profile": "bobbin-10", "defects": [HOLE]}, indent=1)


def listing(**changes):
    entry = {key: value for key, value in (HOLE | changes).items() if value is not None}
    return json.dumps({"defects": [HOLE, entry]})


def numbers(void):
    return pytest.approx([*void.centre, *astuple(void)[2:]])


FORMS = {
    "plain": TEXT,
    "byte-order mark": TEXT.encode("utf-8-sig"),
    "UTF-16 with CRLF": TEXT.replace("\n", "\r\n").encode("utf-16"),
    "code page": listing(note="Prüfung #1, // süd").replace("\\u00fc", "ü").encode("cp1252"),
    "gzip": gzip.compress(TEXT.encode(), mtime=0),
    "title and comments": "Tube 7\n" + TEXT.replace("\n", ' // a 2" tube\n') + "/* end */",
    "trailing commas": TEXT.replace("90", "90,").replace("}\n ]", "},\n ]"),
    "letter case": TEXT.upper().replace("_", " "),
    "bare list": json.dumps([HOLE]),
    "quoted numbers": listing(to_mm="1,5", z_mm=" 20.000 "),
    "other units": listing(z_mm=None, z_m=0.02, angle_deg=None, angle_rad=math.pi / 2),
}


@pytest.mark.parametrize("form", FORMS)
def test_a_list_reads_the_same_however_it_was_saved(form, save, bobbin):
    void = ecimg.read_defects(save(FORMS[form], "d.json"), bobbin)[-1]
    assert void.kind == "hole"
    assert numbers(void) == [0.02, math.pi / 2, 0.002, 0.002, 0, 0.0015, 0]


def test_slots_patches_and_grooves_have_their_own_sizes(save, bobbin):
    def read(**changes):
        return ecimg.read_defects(save(listing(diameter_mm=None, **changes)), bobbin)[1]

    slot = read(kind="slot", length_mm=5, width_mm=0.5, direction_deg=30, angle_deg=-90)
    assert numbers(slot) == [0.02, 1.5 * math.pi, 0.005, 0.0005, 0, 0.0015, math.pi / 6]
    assert read(kind="patch", length_mm=9, width_mm=6).direction == 0
    groove = read(kind="groove", length_mm=3, angle_deg=None)
    assert numbers(groove) == [0.02, 0, 0.003, math.tau * 0.0105, 0, 0.0015, 0]


def free(**changes):
    return listing(**{"kind": "free", "side": "far", "pitch_mm": 0.3, "loss_mm": [[1]]} | changes)


def test_a_free_defect_keeps_its_place_extent_and_volume(save, bobbin):
    loss = ecimg.read_defects(save(free(loss_mm=[[0, 0.5, 1], [0.2, "1,5", 2]])), bobbin)[1]
    assert (loss.kind, loss.side) == ("irregular", "far")
    assert [*loss.centre, loss.length, loss.width] == pytest.approx([0.02, math.pi / 2, 9e-4, 6e-4])
    assert loss.loss.sum() * loss.pitch**2 == pytest.approx(5.2 * 0.3**2 * 1e-9, rel=1e-9, abs=0)
    assert loss.loss[[0, 0, -1], [0, -1, 0]] == pytest.approx([0, 1e-3, 2e-4])


def test_a_crack_is_a_profile_along_a_line_and_tight_unless_it_says_otherwise(save, bobbin):
    def read(**changes):
        text = free(kind="crack", loss_mm=[0.5, 1, 0.4], direction_deg=30, **changes)
        return ecimg.read_defects(save(text), bobbin)[1]

    assert (read().kind, read().width, read().direction) == ("crack", 0, math.radians(30))
    np.testing.assert_allclose(read().loss, [[5e-4, 1e-3, 4e-4]])
    assert read(opening_mm=0.1).width == pytest.approx(1e-4)


FAULTS = {
    "no side": (free(side=None), "side must be one of near, far: it has none"),
    "no table": (free(loss_mm=None), "loss_mm is missing"),
    "flat table": (free(loss_mm=[1, 2]), "loss_mm must be a list of rows"),
    "table for a crack": (free(kind="crack"), "an entry of loss_mm must be a number"),
    "uneven rows": (free(loss_mm=[[1, 1], [1]]), "row 2 of loss_mm is not as long"),
    "gap in a table": (free(loss_mm=[[1, None]]), "an entry of loss_mm must be a number"),
    "loss past the wall": (free(loss_mm=[[2.5]]), "between 0 and the wall's 2 mm"),
    "negative loss": (free(loss_mm=[[1, -1]]), "between 0 and the wall's 2 mm"),
    "no loss": (free(loss_mm=[[0]]), "not be 0 throughout"),
    "twice round": (free(loss_mm=[[1]] * 480), "more than the pipe's 72.3 mm"),
    "wide crack": (free(kind="crack", loss_mm=[1], opening_mm=1), "from 0 to its pitch_mm"),
    "empty": ("", "is empty"),
    "cut off": (TEXT[:-20], "line 10: not valid JSON.*cut off"),
    "decimal comma": (TEXT.replace("1.5", "1,5"), "line 8: .*decimals with a point"),
    "no list": ('{"profile": "bobbin-10"}', "no list of defects"),
    "not an object": ("[3]", "defect 1: it must be an object"),
    "key twice": (listing(Z_MM=3), "'Z_MM' is given twice"),
    "two units": (listing(z_m=3), "defect 2: z_mm and z_m both"),
    "kind": (listing(kind="dent"), "defect 2: kind must be one of hole, slot, patch, groove"),
    "missing": (listing(diameter_mm=None), "defect 2: diameter_mm is missing"),
    "a plate's": (listing(z_mm=None, x_mm=1), "z_mm is missing. Is --profile right"),
    "misspelt": (listing(kind="slot", length_mm=5, width_mm=1, directon_deg=9), "direction_deg\\?"),
    "NaN": (listing(z_mm=math.nan), "z_mm must be a number"),
    "true": (listing(z_mm=True), "z_mm must be a number"),
    "thousand or one": (listing(z_mm="1,250"), "z_mm is '1,250'"),
    "past the wall": (listing(to_mm=2.5), "the wall's 2 mm"),
    "upside down": (listing(from_mm=1.8), "Depths must rise"),
    "no size": (listing(diameter_mm=0), "must be above 0"),
    "huge": (listing(diameter_mm=1e9), "at most 10,000 mm"),
    "stray": (listing(z_mm=1e12), "100 km"),
    "nested": ("[" * 100_000, "nested too deeply"),
}


@pytest.mark.parametrize("fault", FAULTS)
def test_a_bad_list_is_refused_with_its_name_and_the_cause(fault, save, bobbin):
    contents, cause = FAULTS[fault]
    with pytest.raises(ecimg.InputError, match=f"d.json.*{cause}"):
        ecimg.read_defects(save(contents, "d.json"), bobbin)


def test_a_plate_has_no_grooves(save, plate):
    with pytest.raises(ecimg.InputError, match="round a pipe"):
        ecimg.read_defects(save(json.dumps([HOLE | {"kind": "groove"}])), plate)


def test_too_many_defects_are_refused(save, bobbin, monkeypatch):
    monkeypatch.setattr(defects, "MOST_DEFECTS", 1)
    with pytest.raises(ecimg.InputError, match="2 defects; the limit is 1"):
        ecimg.read_defects(save(listing()), bobbin)


def test_a_named_profile_is_built_in_or_beside_the_list(save):
    assert profile_named_in(save(TEXT)) == "bobbin-10"
    assert profile_named_in(save(listing())) is None
    own = save("", "mine.toml")
    assert profile_named_in(save(TEXT.replace("bobbin-10", "mine.toml"))) == str(own)
