"""Runs the tubes on a Dask cluster. This is the only module that needs it."""

import logging
import secrets
from collections.abc import Iterator
from concurrent.futures import CancelledError

from distributed import Client, Future, KilledWorker, as_completed

from ecimg.batch.tube import DIED, Outcome, Settings, Tube, process
from ecimg.contracts.doubts import advise
from ecimg.contracts.errors import InputError

# Dask waits as long again for a scheduler that has gone before it gives up.
CONNECT_S = 10


def connected(scheduler: str) -> Client:
    """A client of `scheduler`, to be used in a `with` block."""
    # The table reports every fault. Dask would add pages of tracebacks.
    for name in ("distributed", "distributed.client"):
        logging.getLogger(name).setLevel(logging.CRITICAL)
    try:
        client = Client(scheduler, timeout=CONNECT_S)
    except (OSError, ValueError) as error:
        raise InputError(
            f"No Dask scheduler answers at {scheduler} ({error}). Give the address that "
            "`dask scheduler` printed, or leave out --scheduler to use this computer."
        ) from None
    threads = client.nthreads().values()
    if not threads:
        advise(f"{scheduler} has no workers yet. Waiting for one.")
    elif max(threads) > 1:
        advise(
            "A worker maps one tube at a time, however many threads it has. "
            "To use every core, start it with `--nworkers CORES --nthreads 1`."
        )
    return client


def each_tube(client: Client, tubes: list[Tube], settings: Settings) -> Iterator[Outcome]:
    """What `process` gives for each tube, as it finishes."""

    def submit(tubes: list[Tube]) -> dict[Future[Outcome], Tube]:
        # A key of its own, or a scheduler that outlives a batch could answer from memory.
        key = f"tube-{secrets.token_hex(8)}"
        futures = client.map(process, tubes, settings=settings, key=key, pure=False)
        return dict(zip(futures, tubes, strict=True))

    blamed = []
    submitted = submit(tubes)
    for future in as_completed(submitted):
        tube = submitted.pop(future)
        if future.status == "error" and isinstance(future.exception(), KilledWorker):
            blamed.append(tube)
        else:
            yield _outcome(future, tube, settings)
    # Dask also blames the tubes that were waiting at a worker when it died. Try each alone.
    for tube in blamed:
        yield _outcome(*submit([tube]).popitem(), settings)


def _outcome(future: Future[Outcome], tube: Tube, settings: Settings) -> Outcome:
    try:
        return future.result()
    except KilledWorker:
        reason = DIED
    except CancelledError:
        reason = "The scheduler was lost, or cancelled it. Run the same command again."
    except Exception as error:
        return settings.crashed(tube, error), False
    return settings.failed(tube, reason), False
