"""Every kind of part can be built, comes back from a config, and declares what it needs."""

import inspect
import tomllib
from pathlib import Path
from typing import Any

import attrs
import numpy as np

from splitkit.errors import CombinationError, InputError
from splitkit.parts.base import Trait
from splitkit.parts.kinds import KINDS, METHOD_PARTS
from splitkit.parts.parameters import build, values_of
from splitkit.results.plain import toml
from splitkit.study.spec import choices
from splitkit.testing.checks.unbiased import FEW
from splitkit.testing.trial import Bench
from splitkit.testing.verdicts import HOW_TO_TRY, Doubt, Failure


def builds(trial: Bench) -> str:
    if trial.key == "method":
        for key in METHOD_PARTS:
            preset = getattr(trial.part, key)
            for choice in preset if isinstance(preset, list) else [preset] * (preset is not None):
                choices.find(KINDS[key], choices.as_table(KINDS[key], choice).get("use"), Path())
        return trial.run.label
    try:
        part = trial.part
    except InputError as error:
        raise Failure(
            "a part that the kit can build",
            str(error),
            f"a parameter is missing or wrong. {HOW_TO_TRY}, as in "
            f'[{{"{trial.key}": {{"PARAMETER": 1}}}}].',
        ) from None
    fields = attrs.fields_dict(type(part)) if attrs.has(type(part)) else {}
    loose = sorted(set(getattr(part, "__dict__", ())) - set(fields))
    if loose and not (fields and hasattr(part, "__attrs_post_init__")):  # which may derive them
        raise Failure(
            "parameters that are attrs fields",
            f"the plain attribute `{loose[0]}`",
            "the class has its own __init__. Decorate it with @attrs.frozen, and list the fields.",
        )
    return ""


def round_trip(trial: Bench) -> str:
    """A result prints its tuned parts, and pasted into a config they must give the same run."""
    if trial.key != "method":
        _round_trip(trial.key, trial.part)
    for key in METHOD_PARTS:
        if trial.key in (key, "method"):
            _round_trip(key, getattr(trial.run.setup, key))
    return ""


def _round_trip(key: str, part: Any) -> None:
    table = choices.describe(KINDS[key], part, Path.cwd())
    del table["use"]
    # A config names a function as FILE:FUNCTION, which the part no longer knows.
    functions = {name: v for name, v in values_of(part).items() if inspect.isfunction(v)}
    text, wanted = toml(table), "the same part from the config that describes it"
    cause = (
        "a parameter is no number, text, list or table, or its converter changes it again, or "
        "`tune` stores something outside the parameters."
    )
    try:
        again = build(type(part), tomllib.loads(f"part = {text}")["part"] | functions)
    except Exception as error:
        raise Failure(wanted, f"{text[:200]} is refused: {error}", cause) from None
    for field in attrs.fields(type(part)) if attrs.has(type(part)) else ():
        before, after = (getattr(p, field.name, None) for p in (part, again))
        # A derived field may hold what has no equality, such as a function.
        is_tuned_again = Trait.RETUNE_ON_RESUME in getattr(again, "provides", set)()
        is_plain = isinstance(before, int | float | tuple | np.ndarray)
        if (field.init or (is_plain and not is_tuned_again)) and not _same(before, after):
            seen = f"`{field.name}` was {before!r:.100}, and came back as {after!r:.100}"
            raise Failure(wanted, seen, cause)


def _same(a: Any, b: Any) -> bool:
    lists = (tuple, list, np.ndarray)
    if isinstance(a, lists) and isinstance(b, lists):
        return len(a) == len(b) and all(map(_same, a, b))
    if isinstance(a, dict) and isinstance(b, dict):
        return list(a) == list(b) and _same(list(a.values()), list(b.values()))
    if attrs.has(type(a)) and type(a) is type(b):
        return _same(values_of(a), values_of(b))
    return bool(np.all(a == b)) or (a != a and b != b) or (callable(a) and _same_code(a, b))


def _same_code(a: Any, b: Any) -> bool:
    return getattr(a, "__code__", a) is getattr(b, "__code__", b)


def needs(trial: Bench) -> str:
    """Whatever its needs do not refuse, it must run with."""
    for trait, reason in trial.part.needs().items():
        if not isinstance(trait, str) or not isinstance(reason, str) or not reason:
            raise Failure(
                "a reason for each need",
                f"{trait!r}: {reason!r}",
                "`needs` must return a dict from each trait to the reason that a refusal shows.",
            )
    trial.estimates(trial.run, FEW, 2, 2)
    settings = [(partners, False) for partners in trial.partners()]
    settings += [(settings[0][0], True)] * trial.on_chain
    admitted = 0
    for partners, endless in settings:
        try:
            run = trial.joined(partners, **{"horizon": None} if endless else {})
            trial.estimates(run, 10, 2, 2)
            admitted += 1
        except CombinationError:
            continue
        except Failure:
            raise
        except Exception as error:
            raise Failure(
                "a run with all that `needs` admits",
                f"{type(error).__name__}: {error}, with {toml(partners)}"
                + " and no horizon" * endless,
                "it needs something that it does not declare, such as Trait.THRESHOLDS or "
                "Trait.HORIZON. Return that from `needs`, with the reason.",
            ) from error
    rest = "; its needs refuse the rest" * (admitted < len(settings))
    return f"ran in {admitted} of {len(settings)} settings{rest}"


def false_claim(trait: Trait, seen: str) -> Failure:
    return Failure(
        f"{trait}, as `provides` says",
        seen,
        f"Trait.{trait.name} is not true of this part, and others rely on it. Take it out.",
    )


def compiles(trial: Bench) -> str:
    return require_compiled(trial.run.program().obstacle)


def require_compiled(obstacle: str) -> str:
    if "compiled code gave" in obstacle:
        raise Failure("the same values, compiled and interpreted", "other values", f"{obstacle}.")
    if obstacle:
        raise Doubt(f"it cannot be compiled, so every run with it is right but slow: {obstacle}.")
    return ""
