"""Notices a part that changes itself, or a global, while it works."""

from collections.abc import Callable, Iterable

from splitkit.introspection.code import is_installed, outer_values
from splitkit.introspection.dependencies import Dependencies
from splitkit.introspection.members import members_of
from splitkit.testing.verdicts import Failure


def require_no_memory(part: object, hooks: Iterable[str], work: Callable[[], object]) -> None:
    """`work` must do the same each time. Its first time may fill a cache."""
    work()
    before = _digests(part, hooks)
    work()
    for name, digest in _digests(part, hooks).items():
        if digest != before.get(name):
            raise Failure(
                "no change to the part or to a global",
                f"{name} changed",
                "something is remembered outside the particle. All particles, replicates and "
                "threads would share it, and compiled code sees only its first value.",
            )


def _digests(part: object, hooks: Iterable[str]) -> dict[str, str]:
    _, dependencies = members_of(part, hooks)
    names = tuple(sorted(dependencies.names))
    values = {f"self.{name}": getattr(part, name, None) for name in names if name[:2] != "__"}
    for function in dependencies.functions:
        if not is_installed(function) or function.__module__ == type(part).__module__:
            values |= {f'"{name}"': value for name, value in outer_values(function).items()}
    digests = {}
    for name, value in values.items():
        if isinstance(value, type) or not callable(value):
            one = Dependencies()
            one.add(value, names)
            digests[name] = one.digest
    return digests
