"""A state's fields by number, for a model that is driven by tables."""

from splitkit.parts.model import State


def get_field(s: State, number: int) -> float:
    """The value of a field that is no array, as a float. It compiles.

    Parameters
    ----------
    s
        A state.
    number
        The field's place in the model's `state`, from 0.

    Returns
    -------
    float

    Examples
    --------
    >>> from types import SimpleNamespace
    >>> get_field(SimpleNamespace(x=3, up=True), 1)
    1.0
    """
    return float(getattr(s, _name(s, number)))


def set_field(s: State, number: int, value: float) -> None:
    """Store a value in a field that is no array, converted to the field's type. It compiles.

    Parameters
    ----------
    s
        A state.
    number
        The field's place in the model's `state`, from 0.
    value
        It is converted as `int`, `float` or `bool` would.

    Returns
    -------
    None

    Examples
    --------
    >>> from types import SimpleNamespace
    >>> s = SimpleNamespace(x=3, up=True)
    >>> set_field(s, 0, 4.0)
    >>> s.x
    4
    """
    name = _name(s, number)
    setattr(s, name, type(getattr(s, name))(value))


def _name(s: State, number: int) -> str:
    names: tuple[str, ...] = getattr(type(s), "__slots__", None) or tuple(vars(s))
    if not 0 <= number < len(names):
        raise IndexError(f"the state has no field number {number}")
    return names[number]
