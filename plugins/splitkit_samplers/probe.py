import attrs

import splitkit as sk


@attrs.frozen
class Probe(sk.Sampler):
    """Probes the tails of every draw: rare branches, extreme numbers and counts, and the start.

    Under the level strategy "every-step", a particle's child keeps all its draws in the bulk, and a
    second child takes one of them far into a tail. Most of those are worth nothing, and are dropped
    after one step. Those that matter are found however rare they are. Nothing is tuned.

    Examples
    --------
    >>> from splitkit_samplers import Probe
    >>> ruin = {"hit": "x >= 4", "stop": "x <= 0", "particles": 50, "replicates": 20, "seed": 1}
    >>> model = {"use": "walk", "up": 0.01}
    >>> result = sk.estimate(model, **ruin, method="probe", sampler=Probe())
    >>> abs(result.estimate - 1.0202e-6) < 4 * result.std_error
    True
    """

    def provides(self) -> set[str]:
        return {sk.Trait.PROBES, sk.Trait.COMPARED_DRAWS}
