"""The format of a saved model: versioned plain data."""

import base64
import zlib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from stream_fc.errors import InputError
from stream_fc.numerics.arrays import Floats

FORMAT = "stream-fc model"
VERSION = 2


def document(spec: str, learnt: dict[str, Any] | None) -> dict[str, Any]:
    return {"format": FORMAT, "version": VERSION, "model": spec, "learnt": learnt}


def check_header(saved: Mapping[str, Any]) -> None:
    if not isinstance(saved, Mapping) or saved.get("format") != FORMAT:
        raise InputError("this is not a saved stream-fc model")
    check_version(saved.get("version"))


def check_version(version: Any) -> None:
    if version not in range(1, VERSION + 1):
        raise InputError(
            f"the model was saved in format version {version!r} and this release "
            f"reads versions up to {VERSION}: upgrade stream-fc"
        )


def encode_row(row: Floats) -> dict[str, Any]:
    """The row keeps its exact bits, which JSON numbers would not."""
    data = row.astype("<f8").tobytes()
    return {"row": base64.b64encode(data).decode(), "crc32": zlib.crc32(data)}


def decode_row(learnt: Mapping[str, Any]) -> Floats | None:
    """The row that `encode_row` wrote, or None if it is damaged."""
    data = base64.b64decode(learnt["row"], validate=True)
    if zlib.crc32(data) != learnt["crc32"] or len(data) % 8:
        return None
    return np.frombuffer(data, "<f8").astype(float)


def rebuild(kind: Any, arguments: dict[str, Any], learnt: Any) -> Any:
    """How `copy` and `pickle` remake a model. Saved pickles name this function."""
    return kind(**arguments)._resume(learnt)


def replace_file(path: Path, text: str) -> None:
    partial = path.with_name(f".{path.name}.partial")
    try:
        partial.write_text(text, encoding="utf-8")
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)


def plain(value: Any) -> Any:
    if isinstance(value, Mapping):
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    return value.tolist() if isinstance(value, np.ndarray | np.generic) else value
