"""Opens the digitiser that a profile names."""

from collections.abc import Mapping
from typing import Any

from pydantic import ValidationError

from ecimg.contracts.digitiser import Digitiser
from ecimg.contracts.errors import InputError
from ecimg.profiles.faults import faults_of
from ecimg.registry.plugins import Registry, blame


def open_digitiser(settings: Mapping[str, Any], channels: int) -> Digitiser:
    """Open a digitiser with so many inputs, the reference included.

    `settings` is a profile's `[link.digitiser]` table. Its `name` is one that `ecimg plugins`
    lists, and that digitiser owns the other keys.
    """
    own = dict(settings)
    name = own.pop("name", None)
    if not isinstance(name, str):
        raise InputError('The profile\'s [link.digitiser] needs a name, such as name = "nidaqmx".')
    make = Registry().get("digitiser", name)
    with blame("digitiser", name):
        try:
            digitiser: Digitiser = make(own, channels)
        except ValidationError as error:
            raise faults_of(error, "", "The profile", "link", "digitiser") from None
        except InputError:
            raise
        except ValueError as error:
            raise InputError(f"The profile's [link.digitiser]: {error}") from None
    return digitiser
