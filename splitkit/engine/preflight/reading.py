"""The checks that need no simulation. They read the model, the score, the event and the rule."""

import inspect

from splitkit.engine.process import Process
from splitkit.errors import InputError, under_key
from splitkit.introspection.code import is_helper, is_installed
from splitkit.introspection.dependencies import Dependencies
from splitkit.introspection.inspection import check_attributes, check_names
from splitkit.introspection.members import members_of, with_bound_formulas
from splitkit.parts.model import Model, form_of, record_dtype
from splitkit.parts.parameters import parameters
from splitkit.parts.truncation import TruncationRule, hooks_of


def read(process: Process, rule: TruncationRule) -> None:
    model, fields = process.model, process.state.names or ()
    form = form_of(model)
    with under_key("model"):
        for name in parameters(type(model)):
            if name == "use" or name in fields:
                taken = "the key that names the model" if name == "use" else "a state field"
                raise InputError(f'the parameter "{name}" has the name of {taken}. Rename it.')
        if type(model).step is Model.step:
            raise InputError(f"{type(model).__name__} has no method step(self, s, rng).")
        if form.is_static:
            if "t" in model.state:
                raise InputError(f"{type(model).__name__} is static, so it must have no field `t`.")
            _read_hooks(model, {"propose": ["s", "rng", "size"]}, fields, form.is_black_box)
        stratum = ["stratum"] * (process.strata is not None)
        hooks = {"start": ["s", "rng", *stratum], "step": ["s", "rng"]}
        _read_hooks(model, hooks, fields, form.is_black_box)
    with under_key("importance"):
        _read_hooks(process.importance, {"score": ["s", "model"]}, fields)
    with under_key("truncation"):
        arguments = {"born": ["c", "u"], "quiet_levels": ["c"]}
        hooks = {h: arguments.get(h, ["c", "rng"]) for h in hooks_of(rule)}
        record_dtype(rule.memo)
        _read_hooks(with_bound_formulas(rule, model), hooks, fields)
    for key, formula in (("hit", process.event.hit), ("stop", process.event.stop)):
        if formula and callable(formula.source) and is_helper(formula.source):
            with under_key(key):
                check_attributes(formula.source, 0, fields, "state field")
                for function in Dependencies(formula.source).functions:
                    if not is_installed(function):
                        check_names(function)


def _read_hooks(
    part: object, hooks: dict[str, list[str]], fields: tuple[str, ...], may_draw: bool = False
) -> None:
    members, dependencies = members_of(part, hooks)
    for name, arguments in hooks.items():
        try:
            inspect.signature(getattr(part, name)).bind(*arguments)
        except TypeError:
            wanted = f"{name}(self, {', '.join(arguments)})"
            raise InputError(f"write {type(part).__name__}.{name} as {wanted}.") from None
        if name in members.methods and arguments[0] == "s":
            check_attributes(members.methods[name], 1, fields, "state field")
    if not hasattr(part, "__getattr__") and not hasattr(part, "__dict__"):
        for method in members.methods.values():
            check_attributes(method, 0, dir(part), "parameter or method")
    for function in dependencies.functions:
        # A black box may seed a global generator, and a library may draw for other callers.
        if not is_installed(function) or function.__module__ == type(part).__module__:
            check_names(function, may_draw=may_draw)
