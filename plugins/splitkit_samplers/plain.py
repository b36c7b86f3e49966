import attrs

import splitkit as sk


@attrs.frozen
class Plain(sk.Sampler):
    """The model draws as it was written. Nothing is steered, and a step costs nothing more.

    Examples
    --------
    >>> from splitkit_samplers import Plain
    >>> Plain().branch(None, 0.3, 0.7)
    (0.3, 0.7)
    """
