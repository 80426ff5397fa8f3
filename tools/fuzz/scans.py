"""The reader of CSV scans, and the conditioning of what it gives."""

import gzip
import tempfile
from contextlib import closing
from dataclasses import replace
from pathlib import Path
from random import Random

import ecimg
from ecimg.conditioning.conditioner import Conditioner, SignalOptions
from ecimg.formats.scans.scan import profile_for
from ecimg.formats.scans.writer import write_scan
from tools.fuzz.harness import Target, mutated
from tools.fuzz.wire import sample


def target() -> Target:
    """Files of each layout are spoilt as text, and some again once they are encoded and packed."""
    profile, frames = sample()
    folder = tempfile.TemporaryDirectory(prefix="ecimg-fuzz-")

    def path() -> Path:
        return Path(folder.name, "scan.csv")

    write_scan(path(), frames[:2], profile, plain=True)
    plain = path().read_bytes()
    own = replace(profile, text=profile.text + "\n# changed")
    stamped = [replace(frame, time=k / 50, counter=k) for k, frame in enumerate(frames)]
    doubt = ecimg.Doubt("unplugged", "The cable came out.", {"z_mm": (1, 2)})
    write_scan(path(), stamped, own, nulled=False, counted=True, doubts=[doubt], count=len(frames))
    layouts = [
        plain,
        path().read_bytes(),
        plain.replace(b",", b";").replace(b".", b",").replace(b"\n", b"\r\n"),
        plain.replace(b",", b"  ")
        .replace(b"real_t", b"amplitude_nT")
        .replace(b"imag_t", b"phase_deg"),
        b'Tube 7\n"' + plain.replace(b",", b'"\t"').replace(b"\n", b'"\n"')[:-1],
    ]

    def make(random: Random) -> bytes:
        data = mutated(random.choice(layouts), random)
        if random.random() < 0.1:
            data = data.decode("latin-1").encode(random.choice(["utf-16", "utf-16-be", "utf-32"]))
        if random.random() < 0.1:
            data = gzip.compress(data, 1, mtime=0)
        return mutated(data, random) if random.random() < 0.1 else data

    def parse(data: bytes) -> None:
        path().write_bytes(data)
        if b"profile-text" in data:
            profile_for(path(), None)
        with closing(ecimg.read_scan(path(), profile)) as scan:
            list(Conditioner(profile, SignalOptions(), nulled=scan.nulled).process(scan))

    return Target(make, parse)
