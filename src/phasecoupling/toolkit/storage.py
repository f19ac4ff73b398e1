"""Saving results as .npz files of plain arrays, and loading them again.

Format 1: the array `format` is 1, and `contents` is a JSON text. That describes the result, names
the other arrays, and holds the arguments of the model. Nothing in a file is ever run as code.

In the JSON text a tuple is a list, and every object has one of three forms::

    {"array": name of an array in the file}
    {"model": class name, "members": the oscillators of a pair, "arguments": its other arguments}
    {"result": class name, "fields": the description of each field}

A Taylor series also has the entry "side", which is 1 for the second oscillator of a pair, and else
0. Where a file lacks it, the side is recognised by the terms.
"""

from __future__ import annotations

import dataclasses
import io
import json
import math
import os
import zipfile
from functools import partial
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from ..core.errors import PhaseReductionError, no_model_warnings
from ..core.files import write_atomically
from ..core.functions.both import Both
from ..core.functions.coupling import CouplingFunction
from ..core.functions.daido import DaidoFunction
from ..core.functions.series import PairSeries, Series
from ..core.functions.torus import Torus
from ..core.nb01_model.stuart_landau import StuartLandau
from ..core.nb02_reconstruction.reconstruction import Reconstruction
from ..core.nb03_power_series.taylor import series_of_pair, series_of_side, side_of
from .models.oscillator import Oscillator
from .models.pair import Pair

FORMAT = 1

# A small compressed file can unpack to any size, so these limits bound the memory that `load` uses.
# All arrays together may take 4 GiB, which is about what a laptop can spare.
_MAX_UNPACKED_BYTES = 2**32
# Up to 128 MiB does no harm, however well it was compressed.
_HARMLESS_BYTES = 2**27
# Beyond that the arrays may be this many times their file. No larger result compresses so well.
_MAX_COMPRESSION_RATIO = 50
# The JSON text may take 8 MiB: two million characters, far more than the longest equations allowed.
_MAX_TEXT_BYTES = 2**23
# Smaller entries would grow manifold when they are made complex. A character of text takes 4 bytes.
_MIN_ITEM_BYTES = 4
# Building a model takes time, and no result has more than a pair and its two members.
_MAX_MODELS = 3

_MODELS = {kind.__name__: kind for kind in (StuartLandau, Oscillator, Pair)}
_RESULTS = {
    kind.__name__: kind
    for kind in (CouplingFunction, DaidoFunction, Series, PairSeries, Both, Torus, Reconstruction)
}


def save(result: Any, path: str | os.PathLike[str]) -> None:
    """Save a result in a .npz file, together with the model and the parameters that made it.

    The file is replaced in one step, so an earlier one survives any failure.

    Parameters
    ----------
    result : CouplingFunction, DaidoFunction, Series, Torus or Reconstruction
        What to save. The corresponding results of a `Pair` are accepted too.
    path : str or path-like
        The name of the file. No suffix is added, and ``~`` stands for the home folder.

    Raises
    ------
    ValueError
        If `result` is of another type. Of the result of `estimate_from_signal`, save `full`.
    OSError
        If the file cannot be written.

    See Also
    --------
    load : Read the file again.

    Notes
    -----
    The file holds plain arrays, which `numpy.load` can read: ``format``, which is 1; ``contents``,
    a JSON text with the model, the parameters and the names of the other arrays; and those arrays.
    Every later release opens these files. Pickles are not a stored format: they serve only to send
    objects to workers of the same installation.

    Examples
    --------
    >>> series = pc.taylor_series(pc.StuartLandau(), nu=0.3, order=2)
    >>> pc.save(series, "series.npz")
    >>> pc.load("series.npz")
    Series(Taylor, order 2, nu = 0.3; norms 0.5, 0.113)
    """
    if result.__class__ not in _RESULTS.values():
        raise ValueError(
            "save takes a coupling function, a series, a torus or a reconstruction, and then "
            f"the path; not {result!r:.60}"
        )
    arrays: dict[str, Any] = {"format": FORMAT}
    description = _describe(result, "result", arrays)
    arrays["contents"] = json.dumps(description, ensure_ascii=False)
    archive = io.BytesIO()
    np.savez_compressed(archive, **arrays)
    try:
        write_atomically(Path(path).expanduser().resolve(), archive.getvalue())
    except OSError as error:
        # The message should name the file that was asked for, and not the temporary one.
        raise type(error)(error.errno, error.strerror, str(path)) from None


def _describe(value: Any, name: str, arrays: dict[str, Any]) -> Any:
    """Return `value` as JSON data, and put its arrays into `arrays`.

    `name` is the path to the value, so an array gets a name like result.full.coefficients.
    """
    if isinstance(value, np.ndarray):
        arrays[name] = value
        return {"array": name}
    if isinstance(value, tuple):
        return [_describe(item, f"{name}.{i}", arrays) for i, item in enumerate(value)]
    if isinstance(value, Pair):
        members = {
            "first": _describe(value.first, name, arrays),
            "second": _describe(value.second, name, arrays),
        }
        return {"model": "Pair", "members": members, "arguments": value.arguments}
    if isinstance(value, StuartLandau):
        return {"model": "StuartLandau", "members": {}, "arguments": value.arguments}
    if isinstance(value, Oscillator):
        return {"model": "Oscillator", "members": {}, "arguments": value.arguments}
    class_name = type(value).__name__
    if class_name in _RESULTS:
        fields = {}
        for key, content in _stored_fields(value).items():
            fields[key] = _describe(content, f"{name}.{key}", arrays)
        description = {"result": class_name, "fields": fields}
        if isinstance(value, Series) and value.rebuild:
            return description | {"side": side_of(value)}
        return description
    if isinstance(value, np.generic):
        return value.item()
    return value


def _stored_fields(result: Any) -> dict[str, Any]:
    """Return the fields of a result, in a form that a file can hold."""
    if isinstance(result, CouplingFunction):
        return {"coefficients": result.coefficients}
    fields = {field.name: getattr(result, field.name) for field in dataclasses.fields(result)}
    if "rebuild" in fields:  # a function cannot be stored, so the file only says that there is one
        fields["rebuild"] = fields["rebuild"] is not None
    if fields.get("errors"):  # their keys are 1, 2, ..., which JSON would turn into text
        fields["errors"] = tuple(fields["errors"].values())
    return fields


def load(path: str | os.PathLike[str]) -> Any:
    """Load a result that `save` wrote.

    Its model is built again, so a loaded series predicts the same Arnold tongues as the original.
    For an `Oscillator` that means finding its limit cycle again. No pickle is ever read.

    Parameters
    ----------
    path : str or path-like
        The name of the file. ``~`` stands for the home folder.

    Returns
    -------
    object
        The result, of the type that was saved.

    Raises
    ------
    ValueError
        If the file is damaged, was not written by `save`, or has the format of a later release.
        Also if it unpacks to more than 4 GiB, or to more than both 128 MiB and 50 times its size.
    OSError
        If the file cannot be opened.

    See Also
    --------
    save : Write such a file.

    Examples
    --------
    >>> pc.save(pc.StuartLandau().first_order, "q.npz")
    >>> print(f"{pc.load('q.npz').norm():.3f}")
    0.500
    """
    with Path(path).expanduser().open("rb") as file:
        try:
            # Any warning about the model was given when it was first built.
            with no_model_warnings():
                return _Loader(file).read_result()
        except (ValueError, PhaseReductionError) as error:
            raise ValueError(f"cannot load {path}: {error}") from None
        except Exception as error:  # the readers of zip, npy and JSON fail in a dozen ways
            raise ValueError(
                f"cannot load {path}: it is damaged, or was not written by pc.save"
            ) from error


class _Loader:
    """Reads one file, without trusting anything that the file says about itself."""

    def __init__(self, file: BinaryIO) -> None:
        self.archive = zipfile.ZipFile(file)
        self.unread_entries = {
            entry.filename.removesuffix(".npy"): entry for entry in self.archive.infolist()
        }
        file_bytes = os.fstat(file.fileno()).st_size
        plausible_bytes = max(_HARMLESS_BYTES, _MAX_COMPRESSION_RATIO * file_bytes)
        self.max_bytes = min(_MAX_UNPACKED_BYTES, plausible_bytes)
        # Both results of a pair describe the same model, which is built only once.
        self.models: dict[str, Any] = {}

    def read_result(self) -> Any:
        """Check the file as a whole, and return the result that it holds."""
        unpacked_bytes = sum(entry.file_size for entry in self.unread_entries.values())
        if unpacked_bytes > self.max_bytes:
            raise ValueError(f"it unpacks to more than the limit of {self.max_bytes // 2**20} MiB")
        if "contents" not in self.unread_entries:
            raise ValueError("pc.save did not write it. For a figure's numbers use numpy.load")
        version = int(self._read_array("format", _MAX_TEXT_BYTES))
        if version != FORMAT:
            raise ValueError(f"it has format {version}, from a later release")
        text = self._read_array("contents", _MAX_TEXT_BYTES).item()
        result = self._restore(json.loads(text))
        if type(result) not in _RESULTS.values():
            raise ValueError("it is damaged: it holds no result")
        return result

    def _read_array(self, name: str, max_bytes: int = _MAX_UNPACKED_BYTES) -> Any:
        """Read an array, only once and only if its header is true. That bounds the memory."""
        if name not in self.unread_entries:
            raise ValueError(f"it is damaged: the array {name!r:.60} is missing, or named twice")
        entry = self.unread_entries.pop(name)
        with self.archive.open(entry) as file:
            np.lib.format.read_magic(file)
            shape, _, dtype = np.lib.format.read_array_header_1_0(file)
            declared_bytes = math.prod(shape) * dtype.itemsize
            stored_bytes = entry.file_size - file.tell()
            has_wrong_size = declared_bytes != stored_bytes or declared_bytes > max_bytes
            # An array of objects is a pickle, which read_array refuses with its own message.
            if has_wrong_size and not dtype.hasobject:
                raise ValueError(f"it is damaged: the array {name!r:.60} has a wrong size")
            if dtype.itemsize < _MIN_ITEM_BYTES:
                raise ValueError(f"it is damaged: the array {name!r:.60} has a wrong type")
            file.seek(0)
            return np.lib.format.read_array(file, allow_pickle=False)

    def _restore(self, data: Any) -> Any:
        """Undo `_describe`."""
        if isinstance(data, list):
            return tuple(self._restore(item) for item in data)
        if not isinstance(data, dict):
            return data
        if "array" in data:
            return self._read_array(data["array"])
        if "model" in data:
            return self._restore_model(data)
        return self._restore_result(data)

    def _restore_result(self, data: dict[str, Any]) -> Any:
        result_class = _RESULTS[data["result"]]
        fields = {key: self._restore(description) for key, description in data["fields"].items()}
        # What follows undoes `_stored_fields`.
        if result_class is Series:
            if fields["errors"]:
                fields["errors"] = dict(enumerate(fields["errors"], start=1))
            is_taylor = fields.pop("rebuild")
            if is_taylor:
                side = data["side"] if "side" in data else side_of(Series(**fields))
                fields["rebuild"] = partial(series_of_side, fields["oscillator"], side)
        if result_class is PairSeries:
            fields["rebuild"] = partial(series_of_pair, fields["first"].oscillator)
        return result_class(**fields)

    def _restore_model(self, data: dict[str, Any]) -> Any:
        key = json.dumps(data)
        if key not in self.models:
            members = {}
            for name, description in data["members"].items():
                members[name] = self._restore_model(description)
            if len(self.models) == _MAX_MODELS:
                raise ValueError("it is damaged: it holds more models than any result has")
            model_class = _MODELS[data["model"]]
            self.models[key] = model_class(**members, **data["arguments"])
        return self.models[key]
