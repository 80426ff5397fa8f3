"""A whole batch: from the scans to the table."""

import sys
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager

from rich.console import Console
from rich.progress import MofNCompleteColumn, Progress

from ecimg.batch import local
from ecimg.batch.folder import SHEET, SUMMARY, TABLE, claimed
from ecimg.batch.row import Row, ranked
from ecimg.batch.summary import write_summary
from ecimg.batch.tube import Outcome, Settings, Tube
from ecimg.pipeline.backlog import cores
from ecimg.report.wording import printable

# Writing the table of 10,000 tubes takes a second or two.
REWRITE_EVERY_S = 30
NOT_REACHED = "The batch has not reached it. If that has stopped, run the same command again."


def run_batch(
    tubes: list[Tube],
    settings: Settings,
    length_mm: float | None,
    scheduler: str | None,
    workers: int | None,
) -> list[Row]:
    """Map the scans and write the table. Gives its rows."""
    rows = {tube.name: settings.failed(tube, NOT_REACHED) for tube in tubes}

    def publish() -> list[Row]:
        table = ranked(rows.values(), length_mm)
        write_summary(table, settings.folder, length_mm)
        return table

    skipped = 0
    with claimed(settings.folder), _mapping(tubes, settings, scheduler, workers) as outcomes:
        # At once, so that not even a kill leaves an earlier run's verdicts standing.
        publish()
        due = time.monotonic() + REWRITE_EVERY_S
        try:
            for row, was_there in _shown(outcomes, len(tubes)):
                rows[row.tube] = row
                skipped += was_there
                if time.monotonic() > due:
                    publish()
                    due = time.monotonic() + REWRITE_EVERY_S
        except KeyboardInterrupt:
            print("Interrupted. Run it again, without --overwrite, to go on.", file=sys.stderr)
            raise
        finally:
            table = publish()
    kept = f" Already mapped, and skipped: {skipped:,}." if skipped else ""
    print(f"Wrote {TABLE}, {SUMMARY} and {SHEET} in {settings.folder}.{kept}", file=sys.stderr)
    return table


@contextmanager
def _mapping(
    tubes: list[Tube], settings: Settings, scheduler: str | None, workers: int | None
) -> Iterator[Iterator[Outcome]]:
    """Each tube's outcome, from a Dask cluster or else from processes that end with the block."""
    if scheduler is None:
        with closing(local.each_tube(tubes, settings, workers or cores())) as outcomes:
            yield outcomes
    else:
        from ecimg.batch import cluster

        with cluster.connected(scheduler) as client:
            yield cluster.each_tube(client, tubes, settings)


def _shown(outcomes: Iterator[Outcome], total: int) -> Iterator[Outcome]:
    """A bar on a terminal, or else a line for each tube. A failure is shown at once on both."""
    console = Console(stderr=True)
    columns = *Progress.get_default_columns(), MofNCompleteColumn()
    with Progress(
        *columns, console=console, transient=True, disable=not console.is_terminal
    ) as bar:
        for done, (row, skipped) in enumerate(bar.track(outcomes, total, description="Mapping"), 1):
            yield row, skipped
            # Not the verdict, which may yet change with the lengths of the other scans.
            state = "already mapped" if skipped else "mapped"
            state = f"failed: {row.reason}" if row.verdict == "failed" else state
            if row.verdict == "failed" or not console.is_terminal:
                print(printable(f"{done} of {total}: {row.tube} {state}"), file=sys.stderr)
