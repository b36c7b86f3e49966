"""States and memos for the interpreter: plain objects that are as strict as compiled records."""

import functools
from typing import Any, ClassVar

import numpy as np

from splitkit.errors import suggest

_KINDS: dict[str, type] = {"b": bool, "i": int, "f": float, "O": object}
_ACCEPTED: dict[type, str] = {bool: "b", int: "biu", float: "biuf"}


def lossy_store_message(field: str | None, kind: type) -> str:
    where = f'the {kind.__name__} field "{field}"' if field else f"an array of {kind.__name__}"
    if kind is bool:
        return f"a number is stored in {where}. Store True or False, or declare it as int."
    return f"a float is stored in {where}. Declare it as float, or convert with int()."


def check_store(value: object, field: np.dtype[Any], name: str | None) -> None:
    given = "i" if type(value) is int else np.asarray(value).dtype.kind
    kind = _KINDS[field.kind]
    if given not in "biuf":
        raise TypeError(f"a field of {kind.__name__} cannot hold {value!r}.")
    if given not in _ACCEPTED[kind]:
        raise TypeError(lossy_store_message(name, kind))


_MAY_WRAP = (np.add, np.subtract, np.multiply, np.power, np.square, np.matmul)


class _Integers(np.ndarray):
    """Raises where NumPy would wrap round. So do the integers that are computed from it."""

    def __getitem__(self, index: Any) -> Any:
        return _checked_from_now(super().__getitem__(index))

    def __array_ufunc__(self, ufunc: Any, method: str, *inputs: Any, **options: Any) -> Any:
        plain = [np.asarray(x) if isinstance(x, _Integers) else x for x in inputs]
        if outputs := options.get("out"):
            options["out"] = tuple(map(np.asarray, outputs))
        if ufunc in _MAY_WRAP and method in ("__call__", "reduce", "accumulate", "outer"):
            _require_room(getattr(ufunc, method), [*map(np.asarray, plain)], options)
        result = getattr(ufunc, method)(*plain, **options)
        return outputs[0] if outputs and len(outputs) == 1 else _checked_from_now(result)


def _require_room(operation: Any, operands: list[np.ndarray], options: dict[str, Any]) -> None:
    if np.result_type(*operands) != np.int64 or np.dtype(options.get("dtype") or int) != np.int64:
        return
    with np.errstate(all="ignore"):
        options = {key: value for key, value in options.items() if key in ("axis", "initial")}
        sizes = np.abs(operation(*(x.astype(float) for x in operands), **options))
    if (sizes >= 2.0**63).any():
        raise OverflowError("an array of int holds 64 bits. Use floats, as in `1.0 * s.counts`.")


def _checked_from_now(value: Any) -> Any:
    """A single one becomes Python's own number, which does not wrap round."""
    if type(value) is np.ndarray and value.dtype == np.int64:
        return value.view(_Integers)
    return int(value) if type(value) is np.int64 else value


class _StrictArray(_Integers):
    def __setitem__(self, index: Any, value: Any) -> None:
        if self.dtype.kind in "bi":
            check_store(value, self.dtype, None)
        super().__setitem__(index, value)


class Proxy:
    __slots__ = ()
    _scalars: ClassVar[dict[str, type]]
    _arrays: ClassVar[dict[str, np.dtype[Any]]]

    def __init__(self) -> None:
        for name, kind in self._scalars.items():
            _set(self, name, kind())
        for name, dtype in self._arrays.items():
            array = np.zeros(dtype.shape, dtype.base)
            _set(self, name, array if dtype.base.kind == "f" else array.view(_StrictArray))

    def __setattr__(self, name: str, value: Any) -> None:
        kind = self._scalars.get(name)
        if type(value) is int and kind is int and not -(2**63) <= value < 2**63:
            raise OverflowError(f'the int field "{name}" holds 64 bits. Declare it as float.')
        if type(value) is kind or kind is object:
            _set(self, name, value)
        elif kind is not None:
            check_store(value, np.dtype(kind), name)
            _set(self, name, kind(value))
        else:
            getattr(self, name)[...] = value

    def __getattr__(self, name: str) -> Any:
        cure = suggest(name, [*self._scalars, *self._arrays])
        raise AttributeError(f'there is no field "{name}". {cure}')

    def __repr__(self) -> str:
        return ", ".join(f"{n} = {getattr(self, n)}" for n in [*self._scalars, *self._arrays])


_set = object.__setattr__


@functools.cache
def _proxy_class(dtype: np.dtype[np.void]) -> type[Proxy]:
    fields = {name: dtype[name] for name in dtype.names or ()}
    members = {
        "__slots__": tuple(fields),
        "_scalars": {name: _KINDS[field.kind] for name, field in fields.items() if not field.shape},
        "_arrays": {name: field for name, field in fields.items() if field.shape},
    }
    return type("State", (Proxy,), members)


def blank(like: np.void) -> Any:
    return _proxy_class(like.dtype)()


def load(proxy: Proxy, record: np.void) -> None:
    for name, kind in proxy._scalars.items():
        _set(proxy, name, record[name] if kind is object else kind(record[name]))
    for name in proxy._arrays:
        getattr(proxy, name)[...] = record[name]


def store(record: np.void, proxy: Proxy) -> None:
    for name in (*proxy._scalars, *proxy._arrays):
        record[name] = getattr(proxy, name)


def copy(target: Proxy, source: Proxy) -> None:
    for name in source._scalars:
        _set(target, name, getattr(source, name))
    for name in source._arrays:
        getattr(target, name)[...] = getattr(source, name)


def detach(model: Any, s: Proxy, rng: np.random.Generator) -> None:
    """Give a black box's state its own objects, and those their own randomness."""
    names = [name for name, kind in s._scalars.items() if kind is object]
    for name in names:
        _set(s, name, model.copy(getattr(s, name)))
    # A generator of its own, since the simulator may keep it.
    model.reseed(s, np.random.Generator(np.random.SFC64(rng.integers(2**63, size=2))))


def view(record: np.void) -> Any:
    """A record's values, as a model's methods expect them."""
    proxy = blank(record)
    load(proxy, record)
    return proxy
