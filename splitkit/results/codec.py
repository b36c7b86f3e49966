"""Results as bytes: JSON, followed by the raw data of the arrays. Reading them runs no code.

A class is stored by its tag and the names of its fields.
"""

import functools
import json
from typing import Any

import attrs
import numpy as np

from splitkit.errors import RunError
from splitkit.parts.particles import Particles
from splitkit.results.tags import CLASSES, MIGRATIONS, TAGS


def encode(value: Any) -> bytes:
    chunks: list[bytes] = []
    header = json.dumps(_flatten(value, chunks), separators=(",", ":")).encode()
    return b"\n".join([header, b"".join(chunks)])


def decode(data: bytes) -> Any:
    header, _, raw = data.partition(b"\n")
    offset = 0

    def rebuild(node: dict[str, Any]) -> Any:
        nonlocal offset
        match node.pop("is"):
            case "array":
                dtype = _dtype(node["dtype"])
                array = np.frombuffer(raw, dtype, int(np.prod(node["shape"])), offset)
                offset += array.nbytes
                return array.reshape(node["shape"]).copy()
            case "tuple":
                return tuple(node["items"])
            case "Cycles":  # what two questions measured up to 0.2, in the order of today's tuple
                return tuple(node.values())
            case "dict":
                return dict(node["items"])
            case "RunError":
                return RunError(node["message"])
            case tag:
                if tag in MIGRATIONS:
                    MIGRATIONS[tag](node)
                return CLASSES[tag](**node)

    return json.loads(header, object_hook=rebuild)


def _flatten(value: Any, chunks: list[bytes]) -> Any:
    if value is None or isinstance(value, bool | int | float | str):
        return value
    if isinstance(value, list):
        return [_flatten(member, chunks) for member in value]
    if isinstance(value, np.generic):
        return value.item()
    if isinstance(value, np.ndarray) and not value.dtype.hasobject:
        chunks.append(value.tobytes())
        return {"is": "array", "dtype": _layout(value.dtype), "shape": value.shape}
    if isinstance(value, dict):
        return {"is": "dict", "items": [[key, _flatten(v, chunks)] for key, v in value.items()]}
    if isinstance(value, Exception):
        return {"is": "RunError", "message": str(value)}
    if type(value) is not tuple and type(value) not in TAGS and not isinstance(value, Particles):
        raise RunError(
            f"an object of the class {type(value).__name__} cannot be stored. A question must "
            "measure and find only numbers, arrays of them, and plain tuples, lists and dicts."
        )
    if isinstance(value, Particles):
        fields = {name: getattr(value, name) for name in ("states", "scores", "log_weights")}
    elif hasattr(value, "_fields"):
        fields = value._asdict()
    elif isinstance(value, tuple):
        return {"is": "tuple", "items": _flatten(list(value), chunks)}
    else:
        stored = (f for f in attrs.fields(type(value)) if f.metadata.get("stored", True))
        fields = {field.alias: getattr(value, field.name) for field in stored}
    return {"is": TAGS[type(value)]} | {k: _flatten(v, chunks) for k, v in fields.items()}


@functools.cache
def _layout(dtype: np.dtype[Any]) -> Any:
    if dtype.fields is None:
        return [_layout(dtype.base), dtype.shape] if dtype.shape else dtype.str
    fields = [[name, _layout(kind), offset] for name, (kind, offset, *_) in dtype.fields.items()]
    return [fields, dtype.itemsize]


def _dtype(layout: Any) -> np.dtype[Any]:
    if isinstance(layout, str):
        return np.dtype(layout)
    members, size = layout
    if isinstance(size, list):
        return np.dtype((_dtype(members), tuple(size)))
    names, kinds, offsets = zip(*members, strict=True)
    formats = [_dtype(kind) for kind in kinds]
    record: Any = {"names": names, "formats": formats, "offsets": offsets, "itemsize": size}
    dtype: np.dtype[Any] = np.dtype(record, align=True)
    return dtype
