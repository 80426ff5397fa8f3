"""A program written against commit d3577fd keeps working."""

import pytest

import ecimg
from ecimg.batch.row import Row
from ecimg.batch.summary import write_summary
from tests.release import interface

# Users write these, so a new member would break their classes.
IMPLEMENTED_BY_PLUGINS = ["Driver", "ForwardModel", "Fusion"]


def broken_calls(was, now):
    """How a call that the parameters `was` allowed could fail, or change, with those of `now`."""
    by_place = [each.split()[0] for each in was if "POSITIONAL" in each]
    if [each.split()[0] for each in now if "POSITIONAL" in each][: len(by_place)] != by_place:
        yield f"the order of {by_place}"
    for each in was:
        if not any(f"{other} ".startswith(f"{each} ") for other in now):
            yield f"gone or changed: {each}"
    for each in now:
        if each not in was and len(each.split()) == 2 and "VAR_" not in each:
            yield f"newly required: {each}"


def missing_keys(was, now):
    """A key that held nothing may now hold anything."""
    return [
        key
        for key in was
        if key not in now
        and not (key.endswith(" ") and any(other.startswith(key[:-1]) for other in now))
    ]


@pytest.mark.parametrize(
    "now",
    [
        ["a POSITIONAL_OR_KEYWORD"],
        ["a POSITIONAL_OR_KEYWORD", "b KEYWORD_ONLY 2"],
        ["a POSITIONAL_OR_KEYWORD", "b KEYWORD_ONLY 1", "c KEYWORD_ONLY"],
        ["c POSITIONAL_OR_KEYWORD 0", "a POSITIONAL_OR_KEYWORD", "b KEYWORD_ONLY 1"],
    ],
)
def test_a_lost_changed_required_or_displaced_parameter_is_noticed(now):
    assert list(broken_calls(["a POSITIONAL_OR_KEYWORD", "b KEYWORD_ONLY 1"], now))


def test_every_public_name_takes_the_calls_and_has_the_members_that_it_had(released):
    broken = []
    for name, was in released["names"].items():
        now = interface.described(interface.public(name))
        calls = [(name, was.get("parameters", []), now.get("parameters", []))]
        assert set(was.get("bases", [])) <= set(now.get("bases", [])), name
        for member, parameters in was.get("members", {}).items():
            assert member in now["members"], f"{name}.{member}"
            assert (parameters is None) == (now["members"][member] is None), f"{name}.{member}"
            calls.append((f"{name}.{member}", parameters or [], now["members"][member] or []))
        broken += [(what, how) for what, *pair in calls for how in broken_calls(*pair)]
    assert broken == []


@pytest.mark.parametrize("name", IMPLEMENTED_BY_PLUGINS)
def test_a_protocol_asks_no_more_of_a_plugin(name, released):
    assert interface.described(getattr(ecimg, name)) == released["names"][name]


def test_every_command_takes_the_flags_that_it_took(released):
    commands = interface.commands()
    for command, flags in released["commands"].items():
        for flag, was in flags.items():
            now = commands[command][flag]
            assert now["switch"] == was["switch"], (command, flag)
            assert now["many"] >= was["many"], (command, flag)
            assert was["default"] in (None, now["default"]), (command, flag)
        for flag, now in commands[command].items():
            assert now["required"] <= flags.get(flag, {}).get("required", False), (command, flag)


@pytest.mark.parametrize("age", ["old", "new"])
def test_reports_and_routes_keep_their_keys_and_columns(age, part, old_map, released, scans):
    if age == "new":
        profile = released[part]["report"]["profile"]["name"]
        ecimg.replay(scans / f"{part}-single.csv", old_map, profile=profile, overwrite=True)
    now = interface.outputs(old_map)
    for name, was in released[part]["outputs"].items():
        assert missing_keys(was, now[name]) == [], name
    was = released[part]["columns"]
    assert interface.columns(interface.run("report", old_map, "--csv"))[: len(was)] == was


def test_a_batchs_table_starts_with_the_columns_that_it_had(released, tmp_path):
    write_summary([Row(tube="a", verdict="failed", reason="")], tmp_path, None)
    was, text = released["batch"], (tmp_path / "tubes.csv").read_text(encoding="utf-8-sig")
    assert interface.columns(text)[: len(was)] == was
