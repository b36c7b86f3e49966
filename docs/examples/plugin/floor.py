import attrs

import splitkit as sk


@attrs.frozen
class Floor(sk.Sampler):
    """Takes either side of a branch with a chance of at least `least`."""

    least: float = 0.1

    def branch(self, c, first, second):
        share = min(max(first, self.least), 1 - self.least)
        return share, 1 - share
