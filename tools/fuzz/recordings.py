"""The reader of recordings."""

import tempfile
from dataclasses import replace
from pathlib import Path
from random import Random

import numpy as np

import ecimg
from ecimg.formats.recordings import layout
from ecimg.formats.recordings.reader import Recording
from ecimg.formats.recordings.writer import RecordingWriter, begin
from tools.fuzz.harness import Target, mutated
from tools.fuzz.wire import sample


def target() -> Target:
    """Records are spoilt before their checksums are taken, or moved, and the file after."""
    profile, frames = sample()
    folder = tempfile.TemporaryDirectory(prefix="ecimg-fuzz-")

    def path() -> Path:
        return Path(folder.name, "scan.ecrec")

    begin(path(), profile, {"null_frames": 2}, nulled=False, scan=7, identity={"row": "1"})
    waveforms = (layout.Waveform(np.ones((2, 8), np.float32), 1e5, (1, 10)),)
    with RecordingWriter(path()) as writer:
        for k, frame in enumerate(frames):
            writer.add([layout.Taken(k, replace(frame, counter=k), waveforms)])
        writer.warn(ecimg.Doubt("unplugged", "The cable came out.", {"z_mm": (1, 2)}))
        writer.end("end of scan")
    with path().open("rb") as file:
        records = list(layout.records(file))

    def make(random: Random) -> bytes:
        packed = [
            layout.pack(r.kind, mutated(r.payload, random) if random.random() < 0.1 else r.payload)
            for r in records
        ]
        if random.random() < 0.3:
            packed[random.randrange(len(packed))] = random.choice([b"", random.choice(packed)])
        data = layout.MAGIC + b"".join(packed)
        return mutated(data, random) if random.random() < 0.4 else data

    def parse(data: bytes) -> None:
        path().write_bytes(data)
        for taken in Recording(path()).taken():
            layout.pack_frame(*taken)

    return Target(make, parse)
