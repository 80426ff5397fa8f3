"""WAV files, as sound cards' recorders save them."""

import re
from pathlib import Path

import soundfile

from ecimg.contracts.errors import InputError
from ecimg.formats.captures.record import Record, check_size, decoding

# libsndfile reads what there is of a file that is cut off, and says so only in its log.
_SHORT = re.compile(r"^data : (\d+) \(should be (\d+)\)", re.MULTILINE)
# What a recorder that writes to a pipe puts for a length that it cannot know.
_UNKNOWN_LENGTH = 2**31 - 2**16


def read_wav(path: Path) -> list[Record]:
    """One record, in units of the full scale."""
    with decoding(path, "WAV"), path.open("rb") as raw, soundfile.SoundFile(raw) as file:
        if (short := _SHORT.search(file.extra_info)) and int(short[1]) < _UNKNOWN_LENGTH:
            raise InputError(
                f"It is cut off: it has {int(short[2]):,} of its {int(short[1]):,} bytes."
            )
        check_size(file.frames * file.channels)
        volts = file.read(always_2d=True).T
        # Floating point has no full scale.
        full_scale = 1.0 if file.subtype.startswith("PCM") else None
        names = [str(channel) for channel in range(file.channels)]
        return [Record(volts, names, file.samplerate, full_scale_v=full_scale)]
