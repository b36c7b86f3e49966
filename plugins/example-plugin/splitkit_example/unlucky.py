import attrs
from attrs.validators import ge, le

import splitkit as sk


@attrs.frozen
class Unlucky(sk.Sampler):
    """Now and then, a draw comes from a wider law, so large claims are more common."""

    share: float = attrs.field(default=0.05, validator=[ge(0), le(0.9)])
    spread: float = attrs.field(default=1.5, validator=ge(1))

    @property
    def components(self):
        return 2

    def normal(self, c, component):
        """The share, mean and spread of each law. The engine works out the likelihood ratio."""
        return (1 - self.share, 0.0, 1.0) if component == 0 else (self.share, 0.0, self.spread)
