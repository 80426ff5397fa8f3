import pytest

from ecimg import InputError
from ecimg.batch.identities import from_names, from_table, identities


def test_the_table_is_laid_over_the_name_and_that_over_what_all_share(save, caplog):
    table = save("Plant 2\r\nScan;Row;Col;Notes\r\nr1c2.csv;7;;x\r\nR9C9;9;9\r\n", "tubes.csv")
    found = identities(["R1C2", "R3C4_b"], {"row": "0", "operator": "A"}, "R{row}C{column}*", table)
    assert found == {
        "R1C2": {"row": "7", "column": "2", "operator": "A"},
        "R3C4_b": {"row": "3", "column": "4", "operator": "A"},
    }
    unlisted, unscanned = caplog.messages
    assert unlisted.endswith("R3C4_b.")
    assert unscanned.endswith("R9C9.")


def test_a_name_may_run_a_letter_and_a_number_together():
    found = from_names(["HX-1-B12"], "{component}-{row}{column}")
    assert found == {"HX-1-B12": {"component": "HX-1", "row": "B", "column": "12"}}


@pytest.mark.parametrize(
    ("pattern", "cause"),
    [("{rank}", "none of"), ("{row}{row}", "twice"), ("R*", "such as"), ("T{row}", "not fit")],
)
def test_a_bad_pattern_is_refused(pattern, cause):
    with pytest.raises(InputError, match=cause):
        from_names(["R1C2"], pattern)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("name,row\na,1\n", "needs a header"),
        ("tube,row\na,1\nA.csv,2\n", "line 3.*also on line 2"),
        ("tube,row\na,1,2\n", "line 2 has more cells"),
        ("tube,date\na,3/4/2025\n", "line 2.*YEAR-MONTH-DAY"),
        ('tube,row\na,"1\n', "cannot be read"),
    ],
)
def test_a_bad_table_is_refused_by_line(save, text, cause):
    with pytest.raises(InputError, match=cause):
        from_table(save(text))


def test_numbers_and_dates_are_read_as_a_data_frame_writes_them(save):
    found = from_table(save("tube,row,column,date\na,12.0,１３,2025/3/14\n"))
    assert found == {"a": {"row": "12", "column": "13", "date": "2025-03-14"}}
