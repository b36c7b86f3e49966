"""What the parts of a method have in common."""

import enum
from collections.abc import Mapping, Set
from typing import TYPE_CHECKING

from splitkit.parts.parameters import convert_on_init

if TYPE_CHECKING:
    from splitkit.parts.pilot import Pilot


class Trait(enum.StrEnum):
    """What one part may need and another provide. Plugins may add their own, as strings.

    Examples
    --------
    >>> from splitkit_truncation import Restart
    >>> sk.Trait.THRESHOLDS in Restart().needs()
    True
    """

    THRESHOLDS = "thresholds"
    """From the level strategy: it has thresholds, once it is tuned."""

    STAGES = "stages"
    """From the level strategy: it selects among particles at least once."""

    PRESET_STAGES = "stages whose ends are set in advance"
    """From the level strategy: each of its stages is an `UpTo`."""

    ANY_SCALE = "stages that adapt to the score"
    """From the level strategy: none of its parameters is in the units of the score."""

    SINGLE_PATHS = "paths that never split"
    """From the truncation rule: it never returns more than one copy."""

    NO_RULE = "paths that no rule ends or splits"
    """From the truncation rule: it has no hooks."""

    EQUAL_WEIGHTS = "equal weights"
    """From the model, the sampler and the truncation rule together: none changes a weight in
    flight."""

    WHOLE_PATHS = "draws that lead to the event"
    """From a tuned sampler: its paths reach the event with no help from splitting, so a pilot
    places no thresholds. It may leave out the branches after which no hit is possible."""

    COMPARED_DRAWS = "comparisons as branches"
    """From a sampler: a continuous draw that the model compares with a number reaches it as a
    branch, and as a latent normal only if its value is needed too."""

    PROBES = "probes of the draws' tails"
    """From a sampler, in place of its hooks: a stage of `EveryStep` and `Paths.probe` keep most
    children in the bulk of their draws, and add others that have one draw far in a tail."""

    RETUNE_ON_RESUME = "tuning again on a resume"
    """From a part that is not tuned yet, and whose parameters do not say what tuning will find.
    A stored study tunes it again when it goes on."""

    KEEPS_SURVIVORS = "a child for every survivor"
    """From the resampling scheme: each arrival keeps one child, and the places left are drawn
    independently."""

    EVEN_DRAWS = "first draws that are spread evenly"
    """From the resampling scheme: where stages end at times and no rule acts, the children's
    first draws are the points of a randomly shifted lattice, in the order of their scores."""

    COMPILED_RESAMPLING = "a `resample` that compiles"
    """From the resampling scheme: it reads no `arrivals`, and uses only what a model's step may.
    Stages then follow each other without a return to Python."""

    HORIZON = "a horizon"
    """From the event."""

    STATIC = "a static model"
    """From the model: it is a `StaticModel`, or its paths can be taped, which makes each one draw.
    A level strategy with stages must need this to run on a static model."""

    TAPES = "a law for whole tapes"
    """From a sampler: once it is tuned it has a `mixture`. From a level strategy: its stages are
    `Chains`. The model then runs on tapes."""

    VISIBLE_DRAWS = "draws that a sampler can see"
    """From a survey of the model's steps, for `Method.suits`: it is no batch model or black box."""

    BRANCHES = "branches"
    """From that survey: some draws are decisions."""

    RARE_BRANCHES = "rare branches"
    """From that survey: a side of some branch has a chance below 3%, or the model has weights."""

    LATENT_NORMALS = "latent normals"
    """From that survey: some draws are used as numbers."""

    SHORT_PATHS = "short paths"
    """From that survey: a usual path ends within a few steps, so it can be treated as one call."""

    MANY_FIELDS = "many fields"
    """For `Method.suits`: the model's state holds three numbers or more, besides the time."""

    BIAS = "a known bias"
    """From any part that loses weight on purpose. The result then carries a warning."""


class Parameterised:
    """In an attrs subclass, each value is converted by its annotation before any code sees it."""

    __slots__ = ()

    @classmethod
    def __attrs_init_subclass__(cls) -> None:
        convert_on_init(cls)


class Part(Parameterised):
    """A frozen attrs class whose fields are its parameters."""

    __slots__ = ()

    def needs(self) -> Mapping[str, str]:
        """The traits that this part cannot work without, each with the reason why."""
        return {}

    def provides(self) -> Set[str]:
        """The traits that this part offers to the others."""
        return frozenset()

    def tune(self, pilot: "Pilot") -> "Part":
        """This part with nothing left open, or another part of its kind to take its place.

        It is called once before every run. The pilot simulates only when it is asked to.
        """
        return self
