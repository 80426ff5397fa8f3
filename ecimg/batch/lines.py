"""Text about tubes, for a terminal."""

import textwrap

from ecimg.report.table import WIDTH
from ecimg.report.wording import printable


def wrapped(text: str, label: str = "", indent: int = 9) -> list[str]:
    """Lines that hang from a label, if there is one. A path or a tube's name is never broken."""
    margin = label.ljust(indent) if label else ""
    return textwrap.wrap(
        printable(text),
        WIDTH,
        initial_indent=margin,
        subsequent_indent=" " * len(margin),
        break_long_words=False,
        break_on_hyphens=False,
    )
