import attrs

import splitkit as sk


@attrs.frozen
class NoTruncation(sk.TruncationRule):
    """Every particle runs until it hits, stops or reaches the end of its stage.

    It adds no variance, but a particle that fails from a high threshold pays for the whole way
    down. Choose it when failures end quickly, or when a fall in the score says little.

    Examples
    --------
    >>> from splitkit_truncation import NoTruncation
    >>> ruin = {"hit": "x >= 4", "stop": "x <= 0", "particles": 50, "replicates": 20, "seed": 1}
    >>> result = sk.estimate("walk", **ruin, method="fixed-effort", truncation=NoTruncation())
    >>> abs(result.estimate - 0.04655) < 4 * result.std_error
    True
    """

    def provides(self) -> set[str]:
        return {sk.Trait.SINGLE_PATHS, sk.Trait.EQUAL_WEIGHTS}
