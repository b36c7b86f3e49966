"""All that a user can read from a result, as JSON, to set one release beside another."""

import math

import numpy as np
from matplotlib.figure import Figure

import splitkit as sk

LONGEST_LIST = 12


def snapshot(answer):
    return {"fields": fields_of(answer), "rows": fields_of(answer.rows()), "plots": _plots(answer)}


def differences(stored, found, where=""):
    """Where `found` lacks or changes what is `stored`. It may have gained keys."""
    if isinstance(stored, dict) and isinstance(found, dict):
        for key, value in stored.items():
            yield from differences(value, found.get(key, "missing"), f"{where}.{key}")
    elif isinstance(stored, list) and isinstance(found, list) and len(stored) == len(found):
        for index, pair in enumerate(zip(stored, found, strict=True)):
            yield from differences(*pair, f"{where}[{index}]")
    elif isinstance(stored, float) and isinstance(found, float):
        if not math.isclose(stored, found, rel_tol=1e-9):
            yield f"{where} was {stored}, and is {found}"
    elif stored != found:
        yield f"{where} was {stored!r}, and is {found!r}"


def fields_of(value):
    if isinstance(value, np.ndarray):
        return _of_array(value)
    if isinstance(value, float):
        return float(value) if math.isfinite(value) else str(value)
    if value is None or isinstance(value, bool | int | str):
        return value
    if isinstance(value, dict):
        return {str(key): fields_of(member) for key, member in value.items()}
    if isinstance(value, list | tuple) and not hasattr(value, "_fields"):
        return [fields_of(member) for member in value]
    members = {name: getattr(value, name) for name in dir(value) if not name.startswith("_")}
    return {name: fields_of(member) for name, member in members.items() if not callable(member)}


def _of_array(array):
    if array.dtype.names:
        return {name: _of_array(array[name]) for name in array.dtype.names}
    if array.size <= LONGEST_LIST:
        return fields_of(array.tolist())
    # Each entry counts by its place, so that a new order shows too.
    numbers = np.nan_to_num(array.astype(float).ravel(), nan=1, posinf=2, neginf=3)
    return {"shape": list(array.shape), "sum": float(numbers @ np.arange(1, array.size + 1))}


def _plots(answer):
    """The first line of each plot that there is data for. Some fields show nowhere else."""
    lines = {}
    for name in sk.plot.__all__:
        try:
            ax = getattr(sk.plot, name)(answer, Figure().add_subplot())
        except sk.InputError:
            continue
        lines[name] = [_of_array(line.get_xydata()) for line in ax.lines[:1]]
    return lines
