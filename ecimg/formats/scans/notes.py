"""The comments above a scan's header that have a meaning, such as `# nulled: no`."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from urllib.parse import quote, unquote

from ecimg.contracts import identity
from ecimg.contracts.doubts import Doubt
from ecimg.profiles.profile import Profile, built_in_profiles

_KEYS = "|".join(["profile", "profile-text", "nulled", "frames", "doubt", *identity.KEYS])
_NOTE = re.compile(rf'[\s"]*#\s*({_KEYS})\s*[:=](.*)', re.IGNORECASE)
# A spreadsheet quotes a line, and pads it with empty cells.
_PADDING = ' \t\r\n",;'
_ANSWERS = {
    **dict.fromkeys(["yes", "y", "true", "on", "1"], True),
    **dict.fromkeys(["no", "n", "false", "off", "0"], False),
}
# What a spreadsheet would split at or quote, and what marks off the parts of a note.
_ESCAPED = re.compile(r'[%",;|\x00-\x1f\x7f-\x9f\u2028\u2029]|^ | $')
# Characters in one note. Escaped, they still fit a spreadsheet's cell of 32,767.
_LONGEST_NOTE = 5_000
_SPAN = re.compile(r"(\w{1,40})=(-?\d+(?:\.\d+)?)\.\.(-?\d+(?:\.\d+)?)", re.ASCII)


@dataclass
class Notes:
    """What the comments of one file say."""

    profile: str = ""
    """A name."""
    profile_text: str = ""
    nulled: bool = True
    frames: int | None = None
    """How many were written."""
    doubts: list[Doubt] = field(default_factory=list)
    identity: dict[str, str] = field(default_factory=dict)

    def read(self, line: str) -> bool:
        """Take in a line if it is a note. Raises ValueError with the cause if it is unclear."""
        if not (note := _NOTE.match(line)):
            return False
        key, value = note[1].lower(), note[2].rstrip(_PADDING).lstrip()
        if key == "profile":
            self.profile = value
        elif key == "profile-text":
            self.profile_text += unquote(value)
        elif key == "doubt":
            self.doubts.append(_doubt_in(value))
        elif key == "frames":
            # Other programs' comments may say anything under this word.
            self.frames = int(value) if re.fullmatch("[0-9]{1,9}", value) else None
        elif key == "nulled":
            answer = re.split(r"[\s,;(]|\.0*$", value.strip("'\"").lower())[0]
            if answer not in _ANSWERS:
                raise ValueError(f"`# nulled:` takes yes or no, not {value[:40]!r}")
            self.nulled = _ANSWERS[answer]
        else:
            self.identity |= identity.stated_identity({key: value})
        return True


def note_lines(
    profile: Profile,
    nulled: bool,
    frames: int | None,
    doubts: Iterable[Doubt],
    stated: identity.Identity,
) -> Iterator[str]:
    """The comments that `Notes` reads back. A profile that is not built in is written whole."""
    name, namesake = " ".join(profile.name.split()), built_in_profiles().get(profile.name)
    is_built_in = namesake is not None and namesake.read_text("utf-8") == profile.text
    # Under the bare name, a reader that knows no `profile-text` would take the built-in one.
    yield f"# profile: {name}{' (changed)' if namesake and not is_built_in else ''}\n"
    if not nulled:
        yield "# nulled: no\n"
    if frames is not None:
        yield f"# frames: {frames}\n"
    for key, text in identity.stated_identity(stated).items():
        yield f"# {key}: {text}\n"
    for doubt in doubts:
        span = " ".join(f"{key}={low:.3f}..{high:.3f}" for key, (low, high) in doubt.span.items())
        parts = doubt.message[:_LONGEST_NOTE], doubt.kind, span, doubt.subject
        yield f"# doubt: {' | '.join(map(_escaped, parts)).rstrip(' |')}\n"
    for first in range(0, 0 if is_built_in else len(profile.text), _LONGEST_NOTE):
        yield f"# profile-text: {_escaped(profile.text[first : first + _LONGEST_NOTE])}\n"


def _doubt_in(value: str) -> Doubt:
    message, kind, span, subject, *_ = (unquote(part.strip()) for part in f"{value}|||".split("|"))
    ends = {key: (float(low), float(high)) for key, low, high in _SPAN.findall(span)}
    return Doubt(kind or "stated", message or "The scan states a doubt.", ends, subject)


def _escaped(text: str) -> str:
    return _ESCAPED.sub(lambda match: quote(match[0]), text)
