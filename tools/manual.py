"""Reads the manual, for the tests that hold it to its word."""

import re
from pathlib import Path
from typing import NamedTuple

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
_BLOCK = re.compile(r"(?:`([^`\n]+)`:\n\n)?^```(\w*)\n(.*?)^```", re.MULTILINE | re.DOTALL)


class Block(NamedTuple):
    """A fenced block. The sentence before it may end in the name of its `file`."""

    file: str
    language: str
    text: str

    def add_to_file(self, folder: Path) -> None:
        """Do as the reader is told."""
        (folder / self.file).parent.mkdir(exist_ok=True)
        with (folder / self.file).open("a", encoding="utf-8") as file:
            file.write(self.text + "\n\n")


def blocks(page: Path) -> list[Block]:
    """A page's fenced blocks, in order."""
    return [Block(*found) for found in _BLOCK.findall(page.read_text(encoding="utf-8"))]


def prose(page: Path) -> str:
    """A page without its fenced blocks."""
    return _BLOCK.sub("", page.read_text(encoding="utf-8"))
