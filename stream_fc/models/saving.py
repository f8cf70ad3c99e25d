"""A model as versioned plain data. Only registered models can be named in it."""

import base64
import dataclasses
import zlib
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from stream_fc.context import Context
from stream_fc.errors import InputError
from stream_fc.models import registry
from stream_fc.models.feed import Feed
from stream_fc.spec import Spec

if TYPE_CHECKING:
    from stream_fc.models.model import Model

FORMAT = "stream-fc model"
VERSION = 1


def spec(model: "Model") -> str:
    return str(Spec(registry.model_name(type(model)), options=_plain(model._given())))


def to_dict(model: "Model") -> dict[str, Any]:
    return {"format": FORMAT, "version": VERSION, "model": spec(model), "learnt": progress(model)}


def from_dict(saved: Mapping[str, Any]) -> "Model":
    if not isinstance(saved, Mapping) or saved.get("format") != FORMAT:
        raise InputError("this is not a saved stream-fc model")
    if saved.get("version") != VERSION:
        raise InputError(
            f"the model was saved in format version {saved.get('version')!r} and this release "
            f"reads version {VERSION}: upgrade stream-fc"
        )
    try:
        return _resume(registry.parse_model(str(saved["model"])), saved["learnt"])
    except InputError:
        raise
    except (KeyError, TypeError, ValueError, AttributeError, OverflowError) as error:
        raise InputError(f"the saved model is damaged ({error!r})") from None


def progress(model: "Model") -> dict[str, Any] | None:
    """What a model has learnt. The row keeps its exact bits, which JSON numbers would not."""
    if model._updater is None:
        return None
    row = model._state.astype("<f8").tobytes()
    return {
        "context": _plain(dataclasses.asdict(model._context)),
        "inputs": dataclasses.asdict(model._feed),
        "row": base64.b64encode(row).decode(),
        "crc32": zlib.crc32(row),
    }


def rebuild(kind: type["Model"], arguments: dict[str, Any], learnt: Any) -> "Model":
    """How `copy` and `pickle` remake a model."""
    return _resume(kind(**arguments), learnt)


def replace_file(path: Path, text: str) -> None:
    partial = path.with_name(f".{path.name}.partial")
    try:
        partial.write_text(text, encoding="utf-8")
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)


def _resume(model: "Model", learnt: Any) -> "Model":
    if learnt is None:
        return model
    fields: Any = {k: tuple(v) if isinstance(v, list) else v for k, v in learnt["context"].items()}
    model.start(Context(**fields))
    row = base64.b64decode(learnt["row"], validate=True)
    if zlib.crc32(row) != learnt["crc32"] or len(row) != model._state.nbytes:
        raise InputError(f"the saved state is damaged, or is not that of {model!r}")
    model._attach(model._updater, np.frombuffer(row, "<f8").astype(float))
    inputs = learnt["inputs"]
    model._feed = Feed(int(inputs["periods"]), {k: float(v) for k, v in inputs["last"].items()})
    return model


def _plain(value: Any) -> Any:
    if isinstance(value, Mapping):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return value.tolist() if isinstance(value, np.ndarray | np.generic) else value
