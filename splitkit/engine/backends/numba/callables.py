"""The types of parts and their methods in compiled code."""

from collections.abc import Mapping
from typing import Any

from numba.core import types
from numba.core.datamodel.models import StructModel
from numba.core.extending import lower_getattr_generic, register_model
from numba.core.typing.templates import AttributeTemplate, infer_getattr


class Called(types.Callable):
    """It has no list of signatures, since each call finds its own."""

    def get_call_signatures(self) -> Any:
        return (), True


class MethodType(Called):
    """A compiled function with its first argument, whose value it has."""

    def __init__(self, owner: Any, function: Any, name: str) -> None:
        self.owner, self.function = owner, function
        super().__init__(f"{owner}.{name}")

    @property
    def key(self) -> Any:
        return self.owner, self.function

    def get_call_type(self, context: Any, args: Any, keywords: Any) -> Any:
        function = types.Dispatcher(self.function)
        signature = function.get_call_type(context, (self.owner, *args), keywords)
        return signature and signature.as_method()

    def get_impl_key(self, signature: Any) -> Any:
        return self.function.get_overload(signature.as_function().args)


register_model(MethodType)(lambda models, method: models[method.owner])


class PartType(types.Type):
    """`fields` are run-time values. `constants` are functions and texts, and are compiled in."""

    def __init__(
        self,
        name: str,
        fields: Mapping[str, Any],
        methods: Mapping[str, Any],
        constants: Mapping[str, Any],
    ) -> None:
        self.fields, self.methods, self.constants = fields, methods, constants
        super().__init__(name)


@register_model(PartType)
class _Fields(StructModel):
    def __init__(self, models: Any, part: PartType) -> None:
        super().__init__(models, part, list(part.fields.items()))


@infer_getattr
class _PartMembers(AttributeTemplate):
    key = PartType

    def generic_resolve(self, part: PartType, name: str) -> Any:
        if name in part.methods:
            return MethodType(part, part.methods[name], name)
        if isinstance(constant := part.constants.get(name), str):
            return types.literal(constant)
        return self.context.resolve_value_type(constant) if constant else part.fields.get(name)


@lower_getattr_generic(PartType)
def _member(context: Any, builder: Any, part: PartType, value: Any, name: str) -> Any:
    if name in part.fields:
        return builder.extract_value(value, list(part.fields).index(name))
    return value if name in part.methods else context.get_dummy_value()
