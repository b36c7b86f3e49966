import attrs

import splitkit as sk


@attrs.frozen
class NoTruncation(sk.TruncationRule):
    """Every particle flies until it hits, stops or reaches the end of its stage.

    It adds no variance, but a particle that fails from a high threshold pays for the whole way
    down. Choose it when failures end quickly, or when a fall in the score says little.
    """

    def provides(self) -> set[str]:
        return {sk.Trait.SINGLE_PATHS, sk.Trait.EQUAL_WEIGHTS}
