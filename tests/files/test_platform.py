"""Windows and macOS are simulated: their refusals, their names for things and their shells."""

import errno
import os
import shlex
import subprocess
import sys
from unittest.mock import Mock

import pytest

from ecimg.files import platform
from ecimg.files.output import new_file


@pytest.fixture
def held(monkeypatch):
    """Each way to move or delete is refused `times` times, as while a scanner holds the file."""
    monkeypatch.setattr(platform, "WAITS_S", [0] * len(platform.WAITS_S))

    def refusing(call, times):
        refusals = iter(range(times))

        def attempt(*arguments, **options):
            if next(refusals, None) is not None:
                raise PermissionError(errno.EACCES, "Access is denied")
            return call(*arguments, **options)

        return attempt

    def hold(times):
        for name in ("replace", "rename", "unlink", "rmdir"):
            monkeypatch.setattr(os, name, refusing(getattr(os, name), times))

    return hold


def test_moving_and_deleting_outlast_a_program_that_holds_the_file(tmp_path, held):
    (tmp_path / "a").mkdir()
    for name in ("old", "new", "a/inner"):
        (tmp_path / name).write_text(name)
    held(2)
    platform.replace(tmp_path / "new", tmp_path / "old")
    platform.rename(tmp_path / "a", tmp_path / "b")
    assert [(tmp_path / name).read_text() for name in ("old", "b/inner")] == ["new", "a/inner"]
    platform.unlink(tmp_path / "old")
    platform.remove_tree(tmp_path / "b")
    assert not list(tmp_path.iterdir())


def test_reading_outlasts_a_writer_that_is_replacing_the_file(tmp_path, monkeypatch):
    read = Mock(side_effect=[PermissionError, b"new"])
    monkeypatch.setattr(type(tmp_path), "read_bytes", read)
    assert platform.read_bytes(tmp_path / "chunk") == b"new"


def test_a_refusal_that_lasts_is_raised(tmp_path, held):
    (tmp_path / "file").touch()
    held(len(platform.WAITS_S) + 1)
    with pytest.raises(PermissionError):
        platform.unlink(tmp_path / "file")


def test_an_output_is_written_though_its_draft_is_held(tmp_path, held):
    held(2)
    with new_file(tmp_path / "out.csv") as draft:
        draft.write_text("new")
    assert [file.name for file in tmp_path.iterdir()] == ["out.csv"]


@pytest.mark.parametrize(("refused", "calls"), [(False, [51]), (True, [51, "fsync"])])
def test_macos_is_asked_to_empty_the_drives_cache(monkeypatch, refused, calls):
    made = []

    def control(descriptor, command):
        made.append(command)
        if refused:
            raise OSError(errno.ENOTSUP, "Operation not supported")

    monkeypatch.setattr(pytest.importorskip("fcntl"), "fcntl", control)
    monkeypatch.setattr(os, "fsync", lambda descriptor: made.append("fsync"))
    monkeypatch.setattr(sys, "platform", "darwin")
    platform.sync_file(3)
    assert made == calls


@pytest.mark.parametrize(
    ("word", "for_cmd"),
    [
        (r"C:\scans\tube-1.ecrec", r"C:\scans\tube-1.ecrec"),
        (r"C:\My scans\a.ecrec", r'"C:\My scans\a.ecrec"'),
        ("R&D", '"R&D"'),
        ("my folder\\", r'"my folder\\"'),
        ('3" pipe', '"3"" pipe"'),
        ("%TEMP%", '^%"TEMP"^%'),
        ("", '""'),
    ],
)
def test_a_command_is_quoted_for_the_platforms_shell(monkeypatch, word, for_cmd):
    monkeypatch.setattr(sys, "platform", "win32")
    assert platform.command_line(["ecimg", word]) == f"ecimg {for_cmd}"
    monkeypatch.setattr(sys, "platform", "linux")
    assert shlex.split(platform.command_line(["ecimg", word])) == ["ecimg", word]


def test_a_detached_child_does_not_share_the_windows_console(monkeypatch):
    monkeypatch.setattr(sys, "platform", "win32")
    assert platform.detached() == {"creationflags": 0x0800_0200}


def test_a_child_in_the_background_yields_the_processor_and_misses_ctrl_c():
    command = [sys.executable, "-c", "input()"]
    with platform.start_in_background(command, stdin=subprocess.PIPE) as child:
        ours, its = (os.getpriority(os.PRIO_PROCESS, pid) for pid in (0, child.pid))
        groups = os.getpgid(0), os.getpgid(child.pid)
        child.communicate(b"\n")
    assert its == min(ours + platform.NICENESS, 19)
    assert groups[0] != groups[1]


def test_a_child_in_the_background_has_a_low_priority_on_windows(monkeypatch):
    monkeypatch.setattr(sys, "platform", "win32")
    monkeypatch.setattr(subprocess, "Popen", lambda command, **options: options)
    assert platform.start_in_background(["ecimg"]) == {"creationflags": 0x0800_4200}
