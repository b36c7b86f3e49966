"""Pickles a user's objects, so that a process that cannot import their classes can load them."""

import functools
import io
import marshal
import sys
import types
from typing import Any

import cloudpickle

from splitkit.introspection.code import is_installed_file


class _Pickler(cloudpickle.Pickler):  # type: ignore[misc]
    def reducer_override(self, value: object) -> Any:
        if isinstance(value, types.CodeType):  # cloudpickle would drop its file's name
            return marshal.loads, (marshal.dumps(value),)
        is_code = isinstance(value, type | types.FunctionType)
        if is_code and (module := sys.modules.get(value.__module__)) and not _is_importable(module):
            cloudpickle.register_pickle_by_value(module)
        return super().reducer_override(value)


@functools.cache
def _is_importable(module: types.ModuleType) -> bool:
    """Whether a new process would find it. It would miss one that was loaded by its file."""
    if not getattr(module, "__file__", None) or module.__name__ == "__main__":
        return True  # there is no file to find, and cloudpickle knows what to do
    if is_installed_file(str(module.__file__)):
        return True
    name, path = "", None
    for piece in module.__name__.split("."):
        name = f"{name}.{piece}" if name else piece
        finders = (finder for finder in sys.meta_path if hasattr(finder, "find_spec"))
        if not (spec := next(filter(None, (f.find_spec(name, path) for f in finders)), None)):
            return False
        path = list(spec.submodule_search_locations or ())
    return True


def pickled(value: object) -> bytes:
    """By value for the classes of a script, a notebook or a model's file."""
    stream = io.BytesIO()
    _Pickler(stream).dump(value)
    return stream.getvalue()
