import attrs

import splitkit as sk


@attrs.frozen
class Branching(sk.ResamplingScheme):
    """Each arrival's expected number of children, rounded up or down independently.

    No family can vary less, and the size of the population varies a little.
    """

    def resample(self, c, rng):
        expected = c.particles * c.weights
        return (expected + rng.random(len(expected))).astype(int), expected
