"""The checkpoint file: a tree of numbers, text and arrays in a zip archive, with no pickle.

``manifest.json`` holds the format's name, its version and the tree, in which an array is a
reference into ``arrays.bin``. The zip's checksums reveal damage.
"""

import json
import math
import os
import zipfile
from typing import Any

import numpy as np

from structbandit.errors import CheckpointError
from structbandit.learners.atomic import replacing

FORMAT, VERSION = "structbandit checkpoint", 1
MANIFEST, ARRAYS = "manifest.json", "arrays.bin"
MAX_BYTES = {MANIFEST: 2**27, ARRAYS: 2**31}
DTYPES = {"f": "<f8", "i": "<i8", "b": "|b1"}


def write(path: str | os.PathLike[str], state: dict[str, Any]) -> None:
    """Replace the file by a checkpoint of the state, whole or not at all."""
    arrays = bytearray()
    manifest = {"format": FORMAT, "version": VERSION, "state": _encode(state, arrays)}
    members = {MANIFEST: json.dumps(manifest, allow_nan=False).encode(), ARRAYS: bytes(arrays)}
    for name, content in members.items():
        _check_size(path, name, len(content))
    try:
        with replacing(path) as file, zipfile.ZipFile(file, "w") as archive:
            for name, content in members.items():
                archive.writestr(zipfile.ZipInfo(name), content, zipfile.ZIP_DEFLATED, 1)
    except OSError as error:
        raise CheckpointError(f"cannot save {path}: {error.strerror or error}") from error


def read(path: str | os.PathLike[str]) -> dict[str, Any]:
    """The state in a checkpoint."""
    with zipfile.ZipFile(path) as archive:
        manifest = None
        if MANIFEST in archive.namelist():
            manifest = json.loads(_member(archive, path, MANIFEST))
        if not isinstance(manifest, dict) or manifest.get("format") != FORMAT:
            raise CheckpointError(f"{path} is not a structbandit checkpoint")
        if manifest["version"] > VERSION:
            raise CheckpointError(
                f"{path} has checkpoint format {manifest['version']}, and this structbandit "
                f"reads formats up to {VERSION}; upgrade structbandit"
            )
        return _decode(manifest["state"], _member(archive, path, ARRAYS))


def _member(archive: zipfile.ZipFile, path: str | os.PathLike[str], name: str) -> bytes:
    size = archive.getinfo(name).file_size
    _check_size(path, name, size)
    with archive.open(name) as member:
        return member.read(size + 1)  # never inflates past the declared size, and checks the sum


def _check_size(path: str | os.PathLike[str], name: str, size: int) -> None:
    if size > MAX_BYTES[name]:
        raise CheckpointError(
            f"{path} is too large for a checkpoint: its {name} has {size:,} bytes, "
            f"and the limit is {MAX_BYTES[name]:,}"
        )


def _encode(tree: Any, arrays: bytearray) -> Any:
    """JSON, with ``$``-tagged objects for what JSON lacks. Appends the arrays' bytes."""
    if isinstance(tree, dict):
        return {key: _encode(value, arrays) for key, value in tree.items()}
    if isinstance(tree, list):
        return [_encode(value, arrays) for value in tree]
    if isinstance(tree, tuple):
        return {"$tuple": [_encode(value, arrays) for value in tree]}
    if isinstance(tree, np.ndarray):
        dtype, offset = DTYPES[tree.dtype.kind], len(arrays)
        arrays += tree.astype(dtype, copy=False).tobytes()
        return {"$array": dtype, "shape": tree.shape, "offset": offset}
    value = tree.item() if isinstance(tree, np.generic) else tree
    return (
        {"$float": repr(value)} if isinstance(value, float) and not math.isfinite(value) else value
    )


def _decode(tree: Any, arrays: bytes) -> Any:
    if isinstance(tree, list):
        return [_decode(value, arrays) for value in tree]
    if not isinstance(tree, dict):
        return tree
    if "$tuple" in tree:
        return tuple(_decode(tree["$tuple"], arrays))
    if "$float" in tree:
        return float(tree["$float"])
    if "$array" in tree:
        if tree["$array"] not in DTYPES.values():
            raise ValueError(f"unknown array type {tree['$array']!r}")
        flat = np.frombuffer(arrays, tree["$array"], math.prod(tree["shape"]), tree["offset"])
        return flat.reshape(tree["shape"]).copy()
    return {key: _decode(value, arrays) for key, value in tree.items()}
