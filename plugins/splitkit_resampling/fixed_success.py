import attrs

import splitkit as sk
from splitkit_resampling.multinomial import Multinomial

TRIALS_PER_SUCCESS = 1000
SMALLEST_CAP = 10_000


@attrs.frozen
class FixedSuccess(Multinomial):
    """Fixed success: trials are drawn from the arrivals until `successes` of them get through.

    `successes` is the number of particles unless it is given. A stage gives up after `cap` trials,
    by default 1,000 for each success and at least 10,000. Source: L'Ecuyer, Le Gland, Lezaud and
    Tuffin, "Splitting techniques", section 1.2.2. Their H/N is biased, so the last success is
    discarded and a stage counts as (H − 1)/(N − 1). Choose it when the thresholds are uneven and
    fixed effort dies out. The price is a random run time.

    Parameters
    ----------
    successes
        How many trials must get through each stage.
    cap
        The most trials in a stage.

    Examples
    --------
    >>> from splitkit_resampling import FixedSuccess
    >>> ruin = {"hit": "x >= 4", "stop": "x <= 0", "particles": 50, "replicates": 20, "seed": 1}
    >>> result = sk.estimate("walk", **ruin, method="fixed-effort", resampling=FixedSuccess(10))
    >>> abs(result.estimate - 0.04655) < 4 * result.std_error
    True
    """

    successes: int | None = attrs.field(default=None)
    cap: int | None = attrs.field(default=None)

    @successes.validator
    @cap.validator
    def _check(self, field: "attrs.Attribute[int | None]", value: int | None) -> None:
        if value is not None and value < 2:
            raise sk.InputError(
                f"it must be at least 2, not {value}, since the last success is discarded.",
                field.name,
            )

    def needs(self) -> dict[str, str]:
        return {
            sk.Trait.PRESET_STAGES: "it counts the trials that reach a stage's end, so that end "
            "must be known before the trials are drawn"
        }

    def adapt(self, stage: sk.Stage, particles: int) -> sk.Stage:
        if not isinstance(stage, sk.UpTo):
            return stage
        successes = self.successes or max(particles, 2)
        cap = self.cap or max(TRIALS_PER_SUCCESS * successes, SMALLEST_CAP)
        if cap < successes:
            raise sk.InputError(
                f"{cap} trials cannot give {successes} successes. Raise it, or leave it out.", "cap"
            )
        return sk.DrawUntil(stage, successes, cap)
