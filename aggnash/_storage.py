"""Saving results, loading them again, and exporting them. docs/files.md describes the format."""

from __future__ import annotations

import dataclasses
import json
import platform
import zipfile
from importlib import metadata
from typing import Any

import numpy as np

from aggnash._arrays import rows
from aggnash._distributed import Solution
from aggnash._equilibrium import Equilibrium
from aggnash._version import __version__
from aggnash._writing import PathLike, atomic, write_csv
from aggnash_core import Method, Trajectory, _clock, _memory, _timed

_FORMAT = 1


@dataclasses.dataclass(frozen=True)
class StoredMethod:
    """A method of the user's own, as a file remembers it: code is never stored."""

    name: str
    parameters: dict[str, Any]


def _known() -> dict[str, Any]:
    """Return the classes that a file may name. Nothing else is ever built from one."""
    found, waiting = [Equilibrium, Solution, Trajectory, StoredMethod], [Method]
    while waiting:
        subclasses = waiting.pop().__subclasses__()
        waiting += subclasses
        found += [kind for kind in subclasses if kind.__module__.startswith(("aggnash.", "aggnash_core"))]
    return {kind.__name__: kind for kind in found}


def save(
    result: Trajectory | Equilibrium, path: PathLike, *, parameters: dict[str, Any] | None = None
) -> None:
    """Write a result to a NumPy .npz file at exactly `path`, whole or not at all.

    The file also keeps the method's gains, the libraries' versions, and any `parameters` of yours.
    After `load` the last two are in `result.info`.
    """
    if not isinstance(result, Trajectory | Equilibrium):
        raise ValueError(
            f"save takes a result of simulate, solve or nash_equilibrium, then a path, not {result!r}"
        )
    versions = {name: metadata.version(name) for name in ("numpy", "scipy", "networkx")}
    info = {"versions": versions | {"aggnash": __version__, "python": platform.python_version()}}
    info |= result.info | ({} if parameters is None else {"parameters": parameters})
    arrays: dict[str, Any] = {}
    described = {"format": _FORMAT, "result": _describe(dataclasses.replace(result, info=info), arrays)}
    with atomic(path) as file:
        np.savez(file, aggnash=np.frombuffer(json.dumps(described).encode(), np.uint8), **arrays)


def _describe(value: Any, arrays: dict[str, Any]) -> Any:
    """Return a value as JSON, with its arrays moved into `arrays`."""
    if isinstance(value, np.generic):
        value = value.item()
    if value is None or isinstance(value, bool | int | float | str):
        return value
    if isinstance(value, np.ndarray) and not value.dtype.hasobject:
        arrays[name := f"array{len(arrays)}"] = value
        return {"array": name}
    if isinstance(value, list | tuple | range):
        return {"tuple" if isinstance(value, tuple) else "list": [_describe(item, arrays) for item in value]}
    if isinstance(value, dict) and all(isinstance(key, str) for key in value):
        return {"dict": {key: _describe(item, arrays) for key, item in value.items()}}
    if _known().get(type(value).__name__) is type(value):
        fields = {field.name: getattr(value, field.name) for field in dataclasses.fields(value)}
        _move_into_info(value, fields)
        return {"class": type(value).__name__, "fields": _describe(fields, arrays)}
    if isinstance(value, Method):
        plain = {k: v if isinstance(v, float | int | np.ndarray) else repr(v) for k, v in vars(value).items()}
        return _describe(StoredMethod(type(value).__name__, plain), arrays)
    raise ValueError(f"{value!r} cannot be saved: use numbers, text, arrays, lists, and dicts with text keys")


def _move_into_info(value: Any, fields: dict[str, Any]) -> None:
    """Format 1 fixes each class's fields, and leaves `info` open. So other facts travel in there."""
    if isinstance(value, Trajectory):
        fields["info"] = value.info | {"clock": _clock(value.state)}
    if isinstance(value, Equilibrium):
        fields["info"] = value.info | {"deviation_gain": fields.pop("deviation_gain")}


def _take_from_info(value: Any) -> Any:
    """Undo `_move_into_info`."""
    if isinstance(value, Trajectory):
        # A file without a clock tells the time of its state only if the run recorded its own end.
        recorded_its_end = len(value.t) and value.t[-1] == value.info.get("t_final")
        clock = value.info.pop("clock", value.t[-1] if recorded_its_end else 0)
        return dataclasses.replace(value, state=_timed(value.state, clock))
    if isinstance(value, Equilibrium):
        return dataclasses.replace(value, deviation_gain=value.info.pop("deviation_gain", None))
    return value


def load(path: PathLike) -> Any:
    """Read a result that `save` wrote. No code in a file is ever run."""
    try:
        with zipfile.ZipFile(path) as archive:
            if sum(item.file_size for item in archive.infolist()) > _memory():
                raise ValueError("it would not fit in this machine's memory")
        with np.load(path, allow_pickle=False) as arrays:
            described = json.loads(arrays["aggnash"].tobytes())
            if described["format"] != _FORMAT:
                raise ValueError(f"it has format {described['format']}, so upgrade aggnash to read it")
            return _restore(described["result"], arrays)
    except Exception as error:  # a damaged archive fails in too many ways to list
        raise ValueError(f"{path} cannot be loaded as a result of aggnash.save: {error}") from None


def _restore(value: Any, arrays: Any) -> Any:
    match value:
        case {"array": name}:
            return arrays[name]
        case {"list": items}:
            return [_restore(item, arrays) for item in items]
        case {"tuple": items}:
            return tuple(_restore(item, arrays) for item in items)
        case {"dict": items}:
            return {key: _restore(item, arrays) for key, item in items.items()}
        case {"class": name, "fields": fields}:
            return _take_from_info(_known()[name](**_restore(fields, arrays)))
    return value


def export_csv(result: Trajectory | Equilibrium, path: PathLike) -> None:
    """Write an equilibrium with one row a player, or a trajectory with one row a time and player."""
    names = result.info.get("names")

    def columns(name: str, array: Any) -> list[str]:
        return [name] if array.ndim == 1 else [f"{name}{k}" for k in range(array.shape[1])]

    if isinstance(result, Equilibrium):
        records: Any = ([names[i] if names else i, *x] for i, x in enumerate(rows(result.x).tolist()))
        return write_csv(path, ["player", *columns("x", result.x)], records)
    if not result.x.size:
        raise ValueError("the run kept no players: save it instead, or write its `recorded` with NumPy")
    kept = result.info.get("players")
    who = [names[i] if names else i for i in (range(result.x.shape[1]) if kept is None else np.ravel(kept))]
    records = (
        [t, name, *values]
        for t, x, eta in zip(result.t.tolist(), result.x, result.eta, strict=True)
        for name, values in zip(who, np.hstack((rows(x), rows(eta))).tolist(), strict=True)
    )
    write_csv(path, ["t", "player", *columns("x", result.x[0]), *columns("eta", result.eta[0])], records)
