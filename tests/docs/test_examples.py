"""The manual's `sh` and `python` blocks, run as a reader would. Those in `text` need hardware."""

import logging
import os
import re
import subprocess
import sys
import urllib.request
from contextlib import ExitStack
from pathlib import Path

import pytest

import ecimg
from ecimg.cli import main
from tools.manual import PAGES, ROOT, blocks

pytestmark = pytest.mark.skipif(os.name == "nt", reason="the commands are a POSIX shell's")

# test_packaging.py, live/test_manual_driver.py and test_inspection.py run these.
RUN_ELSEWHERE = {"README", "plugins", "drivers", "python"}
# It opens the first scan's map.
RUN_AFTER_THE_FIRST_SCAN = "map-format"
# The shell does all else, and lists these for a process that has its libraries loaded already.
# `profiles` prints into files, and the studies in tools/ take hours.
SHELL = f"""
listed() {{ printf '%s\\t' "$@" >> commands; echo >> commands; }}
ecimg() {{ if [ "$1" = profiles ]; then '{sys.executable}' -m ecimg "$@"; else listed "$@"; fi; }}
python() {{ case "$2" in tools.*) ;; *) '{sys.executable}' "$@";; esac; }}
"""


class Reader:
    """Follows pages in a folder that has the clone's scans."""

    def __init__(self, monkeypatch, stack):
        self._monkeypatch, self._stack, self._port = monkeypatch, stack, None

    def follow(self, name):
        names = {}
        for block in blocks(ROOT / "docs" / f"{name}.md"):
            if block.language == "python":
                exec(block.text, names)
            elif block.language == "sh":
                Path("commands").write_text("")
                subprocess.run(["sh", "-ec", SHELL + block.text], check=True)
                for line in Path("commands").read_text().splitlines():
                    self._run(line.split("\t")[:-1])
            elif block.file.endswith((".json", ".toml")):
                block.add_to_file(Path())

    def _run(self, words):
        words = [self._port if word == "PRINTED_PORT" else word for word in words]
        if words[0] == "emulate":
            self._port = self._serve(words)
        elif words[0] == "view":
            url = self._serve([*words, "--no-browser"]).removeprefix("Viewer: ")
            with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(url) as page:
                assert b"<html" in page.read()
        else:
            self._monkeypatch.setattr(sys, "argv", ["ecimg", *words])
            self._monkeypatch.setattr(logging.getLogger("ecimg"), "handlers", [])
            with pytest.raises(SystemExit) as ended:
                main()
            assert not ended.value.code, words

    def _serve(self, words):
        """Start a command that runs until it is stopped. Gives the first line that it prints."""
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True}
        process = subprocess.Popen([sys.executable, "-m", "ecimg", *words], **pipes)
        self._stack.enter_context(process)
        self._stack.callback(process.terminate)
        return process.stdout.readline().strip()


@pytest.fixture
def reader(tmp_path, monkeypatch):
    for folder in ("tests/data", "ecimg/examples"):
        (tmp_path / folder).parent.mkdir()
        (tmp_path / folder).symlink_to(ROOT / folder)
    monkeypatch.chdir(tmp_path)
    with ExitStack() as stack:
        yield Reader(monkeypatch, stack)


def test_the_first_scan_prints_the_table_that_it_shows(reader, capsys):
    reader.follow("first-scan")
    page = blocks(ROOT / "docs" / "first-scan.md")
    (shown,) = [block.text for block in page if "Verdict" in block.text]
    printed = capsys.readouterr().out.split()
    for ours, theirs in zip(printed[: len(shown.split())], shown.split(), strict=True):
        # The last digit may differ between computers.
        assert re.sub(r"[\d.]+", "0", ours) == re.sub(r"[\d.]+", "0", theirs)
        assert numbers(ours) == pytest.approx(numbers(theirs), rel=0.03, abs=0.03)
    assert {found.kind for found in ecimg.open_map("plate.zarr").indications} == {"slot", "hole"}
    reader.follow(RUN_AFTER_THE_FIRST_SCAN)


def numbers(text):
    return [float(number) for number in re.findall(r"\d+\.?\d*", text)]


@pytest.mark.parametrize(
    "name",
    [
        page.stem
        for page in PAGES
        if page.stem not in {*RUN_ELSEWHERE, "first-scan", RUN_AFTER_THE_FIRST_SCAN}
        and any(
            block.language in ("sh", "python") and "ecimg" in block.text for block in blocks(page)
        )
    ],
)
def test_a_pages_examples_run_and_their_maps_show_a_defect(reader, name):
    reader.follow(name)
    for path in Path().glob("*.zarr"):
        inspection = ecimg.open_map(path)
        assert inspection.ended
        assert inspection.indications, path
