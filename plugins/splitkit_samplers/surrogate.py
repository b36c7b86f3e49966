import attrs
from splitkit_samplers.mixture import OverRegions
@attrs.frozen
class Surrogate(OverRegions):
    pass
