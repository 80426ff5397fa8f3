import codecs
import csv
import io

import pytest

from ecimg.report.spreadsheet import csv_bytes


def read(content, separator):
    return list(csv.reader(io.StringIO(content.decode("utf-8-sig")), delimiter=separator))


@pytest.mark.parametrize("separator", ",;")
@pytest.mark.parametrize("name", ["a;=1+1;", "=1+1", ' "=1', 'a;"@b', "a; -1", "a\n=1", "a,+1"])
def test_no_name_becomes_a_formula_under_either_separator(name, separator):
    _, row = read(csv_bytes(["tube", "wall", "map"], [[name, 1.5, name]]), separator)
    assert not any(cell.strip().startswith(("=", "+", "-", "@")) for cell in row)


def test_names_and_numbers_come_back_as_they_were():
    content = csv_bytes("abcde", [["a;=1+1;", -1.5, None, True, 'angle 5°, "near"; far']])
    assert content.startswith(codecs.BOM_UTF8)
    assert read(content, ",")[1] == ["a;=1+1;", "-1.5", "", "true", 'angle 5°, "near"; far']
