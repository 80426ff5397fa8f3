"""Which scans a batch holds, and the name of each one's tube."""

from collections.abc import Iterator
from pathlib import Path

from ecimg.contracts.doubts import advise
from ecimg.contracts.errors import InputError
from ecimg.files.text import read_text
from ecimg.formats.captures.kinds import BINARY_ENDINGS, is_capture

SCAN_ENDINGS = (".csv", ".csv.gz", ".ecrec", *BINARY_ENDINGS)
# Profiles, calibrations and defect lists, which are expected beside scans.
COMPANION_ENDINGS = (".toml", ".json")
MOST_NAMED = 5


def find_scans(
    given: list[Path], listing: Path | None, out: Path, table: Path | None = None
) -> dict[str, Path]:
    """The absolute path of each tube's scan. One that does not exist stays in, to be reported.

    The list, the `table` of identities and `out` may lie among the scans.
    """
    ours = {path.resolve() for path in (listing, out, table) if path}
    if listing is not None:
        lines = map(str.strip, read_text(listing).splitlines())
        given = [*given, *(listing.parent / line for line in lines if line[:1] not in ("", "#"))]
    tubes: dict[str, Path] = {}
    for source in given:
        for scan in _in_folder(source, ours) if _holds_scans(source) else [source]:
            # Some file systems would give two names that differ only in case one map.
            first = tubes.setdefault(tube_name(scan).casefold(), scan)
            if first.resolve() != scan.resolve():
                raise InputError(
                    f"{first} and {scan} would both be the tube {tube_name(scan)}. "
                    "Rename one, or run them as two batches."
                )
    if not tubes:
        raise InputError("There are no scans to map. Give a folder, files, or --list FILE.")
    return {tube_name(scan): scan.absolute() for scan in tubes.values()}


def tube_name(scan: Path) -> str:
    """The name of the file, without the ending of a scan."""
    ending = next((end for end in SCAN_ENDINGS if scan.name.lower().endswith(end)), "")
    return scan.name[: len(scan.name) - len(ending)] or scan.name


def some_of(names: list[str]) -> str:
    """The first few, for a message."""
    more = f" and {len(names) - MOST_NAMED:,} more" if len(names) > MOST_NAMED else ""
    return ", ".join(names[:MOST_NAMED]) + more


def _holds_scans(path: Path) -> bool:
    """A folder of captures is itself one scan."""
    return path.is_dir() and not is_capture(path)


def _in_folder(folder: Path, ours: set[Path]) -> Iterator[Path]:
    entries = sorted(entry for entry in folder.iterdir() if not entry.name.startswith("."))
    entries = [entry for entry in entries if entry.resolve() not in ours]
    scans = {
        entry
        for entry in entries
        if entry.name.lower().endswith(SCAN_ENDINGS) or (entry.is_dir() and is_capture(entry))
    }
    if not scans:
        raise InputError(f"{folder} holds no scans: files that end in {', '.join(SCAN_ENDINGS)}.")
    others = [
        entry.name
        for entry in entries
        if entry not in scans and not entry.name.lower().endswith(COMPANION_ENDINGS)
    ]
    if others:
        advise(
            f"Left out of the batch, in {folder}: {some_of(others)}. "
            "If they are scans, or folders of scans, name them on the command line."
        )
    yield from sorted(scans)
