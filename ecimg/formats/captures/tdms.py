"""TDMS files, as LabVIEW and NI-DAQmx save them."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import nptdms
import numpy as np

from ecimg.contracts.errors import InputError
from ecimg.formats.captures.record import Record, check_size, decoding, named, timed
from ecimg.formats.captures.text import time_unit


def read_tdms(path: Path) -> list[Record]:
    """A record for each group that has samples. Several groups are steps, in the file's order."""
    # Given an open file, nptdms reads no index file, which may be stale.
    with decoding(path, "TDMS"), _quiet(), path.open("rb") as raw:
        file = nptdms.TdmsFile.open(raw)
        if file.file_status.incomplete_final_segment:
            raise InputError("It is cut off in its last segment.")
        check_size(sum(len(channel) for group in file.groups() for channel in group.channels()))
        records = []
        for group in file.groups():
            if channels := [channel for channel in group.channels() if _has_samples(channel)]:
                with named(f"group {group.name!r}"):
                    records.append(_record(channels))
        if not records:
            raise InputError("It holds no samples. Is it cut off?")
    return records


def _has_samples(channel: nptdms.TdmsChannel) -> bool:
    return len(channel) > 1 and channel.dtype.kind in "fiu"


def _record(channels: list[nptdms.TdmsChannel]) -> Record:
    if len(lengths := sorted({len(channel) for channel in channels})) > 1:
        raise InputError(f"Its channels have {lengths[0]:,} to {lengths[-1]:,} samples. Cut off?")
    clock = next((channel for channel in channels if time_unit(channel.name)), None)
    channels = [channel for channel in channels if channel is not clock]
    volts, rate_hz = np.array([channel[:] for channel in channels], float), None
    if clock is not None:
        volts, rate_hz = timed(volts, clock[:] * time_unit(clock.name))
    elif increment := channels[0].properties.get("wf_increment"):
        rate_hz = 1 / float(increment)
    gains = [channel.properties.get("gain") for channel in channels]
    stated = [1.0 if gain is None else float(gain) for gain in gains]
    names = [channel.name for channel in channels]
    return Record(volts, names, rate_hz, gains=stated if set(gains) != {None} else None)


@contextmanager
def _quiet() -> Iterator[None]:
    """nptdms prints its own warning of what is raised here."""
    log = logging.getLogger("nptdms.reader")
    was, log.disabled = log.disabled, True
    try:
        yield
    finally:
        log.disabled = was
