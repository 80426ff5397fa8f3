"""MATLAB files, of version 7.3 too: a struct for each step, as the CT100 array's are saved."""

import re
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pymatreader
import scipy.io

from ecimg.contracts.arrays import Reals
from ecimg.contracts.errors import InputError
from ecimg.formats.captures.record import Record, decoding, named, timed

Struct = Mapping[str, Any]


def read_matlab(path: Path) -> list[Record]:
    """The variable `data`, or else the only one that holds such structs, or the file's own."""
    with decoding(path, "MATLAB"), warnings.catch_warnings(action="ignore"):
        with path.open("rb") as file:
            is_hdf5 = scipy.io.matlab.matfile_version(file)[0] == 2
        variables = (
            pymatreader.read_mat(path) if is_hdf5 else scipy.io.loadmat(path, simplify_cells=True)
        )
    held = {name: found for name, value in variables.items() if (found := _structs(value))}
    if len(held) > 1 and "data" not in held:
        raise InputError(f"{path} holds several captures: {', '.join(held)}. Call one `data`.")
    structs = held.get("data") or next(iter(held.values()), None) or _structs(variables)
    if not structs:
        names = ", ".join(name for name in variables if not name.startswith("__"))[:200]
        raise InputError(
            f"{path} holds no capture. It needs a variable `data`: a cell array of structs with "
            f"the fields sensor, t, src, ch1, ch1_gain and so on. Found: {names or 'nothing'}."
        )
    records = []
    for number, struct in enumerate(structs, 1):
        with named(f"{path}, struct {number}"):
            records.append(_record(struct))
    return records


def _structs(value: Any) -> list[Struct]:
    """The structs of a cell array or a struct array, without the cells that were never filled."""
    if isinstance(value, Mapping):
        if not {"src", "ch1"} & value.keys():
            return []
        # Version 7.3 stores a struct array field by field.
        if all(isinstance(field, list) for field in value.values()):
            return [
                dict(zip(value, row, strict=True)) for row in zip(*value.values(), strict=False)
            ]
        return [value]
    if isinstance(value, list) or (isinstance(value, np.ndarray) and value.dtype == object):
        cells = value if isinstance(value, list) else value.ravel()
        return [struct for cell in cells for struct in _structs(cell)]
    # What scipy leaves of a struct that shares a cell array with an empty cell.
    return _structs(vars(value)) if isinstance(value, scipy.io.matlab.mat_struct) else []


def _record(struct: Struct) -> Record:
    count = sum(bool(re.fullmatch(r"ch[1-9]\d*", name)) for name in struct)
    names = ["src", *(f"ch{number + 1}" for number in range(max(count, 1)))]
    columns = {name: _numbers(struct, name) for name in [*names, *{"t"} & struct.keys()]}
    for name, column in columns.items():
        if len(column) != len(columns["src"]):
            raise InputError(
                f"{name} has {len(column):,} samples, and src {len(columns['src']):,}. "
                "Is the record cut off?"
            )
    volts, rate_hz = np.array([columns[name] for name in names]), None
    if "t" in columns:
        volts, rate_hz = timed(volts, columns["t"])
    has_gains = any(f"{name}_gain" in struct for name in names[1:])
    gains = [1, *(_number(struct, f"{name}_gain") for name in names[1:])] if has_gains else None
    step = _number(struct, "sensor") if "sensor" in struct else None
    if step is not None and not step.is_integer():
        raise InputError(f"sensor is {step:g}, and must be the number of a step.")
    return Record(volts, names, rate_hz, None if step is None else int(step), gains)


def _numbers(struct: Struct, name: str) -> Reals:
    if name not in struct:
        raise InputError(f"It has no field {name}.")
    value = struct[name]
    if not isinstance(value, np.ndarray | np.number | int | float) or (
        np.asarray(value).dtype.kind not in "fiu" or np.squeeze(value).ndim > 1
    ):
        hint = " If it is a duration, save seconds(t)." * (name == "t")
        raise InputError(f"{name} is not a column of real numbers.{hint}")
    return np.ravel(value).astype(float)


def _number(struct: Struct, name: str) -> float:
    if len(values := _numbers(struct, name)) != 1:
        raise InputError(f"{name} holds {len(values):,} numbers, and must hold one.")
    return float(values[0])
