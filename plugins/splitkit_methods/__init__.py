"""The built-in methods: presets of parts, under the names that the literature gives them."""

import math

import splitkit as sk
from splitkit_methods.selector import select_method

SPLITKIT_API = 1

_WITHOUT_PILOT = (
    sk.Method(
        "Adaptive multilevel splitting, with no thresholds for a pilot to place.",
        importance="from-hit",
        levels={"use": "adaptive", "thresholds": []},
        resampling="keep-survivors",
        truncation="none",
    ),
    sk.Method("Plain Monte Carlo.", importance="from-hit", levels="none", truncation="none"),
)


def _steered(summary: str, sampler: str, *suits: str) -> sk.Method:
    return sk.Method(
        summary,
        importance="from-hit",
        sampler=sampler,
        levels=["pilot", "none"],
        resampling="balanced",
        truncation="none",
        suits=suits or None,
    )


def _on_whole_draws(summary: str, sampler: str | None = None, *suits: str) -> sk.Method:
    return sk.Method(
        summary,
        importance="from-hit",
        sampler=sampler,
        levels="subset",
        resampling="fixed-assignment",
        truncation="none",
        suits=suits or None,
    )


@sk.hookimpl
def splitkit_methods() -> dict[str, sk.Method]:
    return {
        "auto": sk.Method(
            "The default: solve if that can be proved, or else probe and check by another method.",
            importance=[{"use": "regression", "only_if_better": True}, "from-hit"],
            sampler="plain",
            levels=["pilot", "subset"],
            resampling=["fixed-assignment"],
            truncation=["by-trial", "none"],
            suits=[],
            second_opinion=True,
            select=select_method,
            is_default=True,
            fallbacks=_WITHOUT_PILOT,
        ),
        "monte-carlo": sk.Method("Plain Monte Carlo.", levels="none", truncation="none"),
        "fixed-effort": sk.Method(
            "The same number of particles in every stage, shared evenly among the arrivals.",
            importance="from-hit",
            levels="pilot",
            resampling="fixed-assignment",
            truncation="none",
        ),
        "fixed-splitting": sk.Method(
            "Each arrival is split by its threshold's factor.",
            importance="from-hit",
            levels="pilot",
            resampling="fixed-factors",
            truncation="none",
        ),
        "fixed-success": sk.Method(
            "Each stage draws trials until a fixed number of them succeed.",
            importance="from-hit",
            levels="pilot",
            resampling="fixed-success",
            truncation="none",
        ),
        "fixed-probability": sk.Method(
            "Fixed probability of success: each level is set in the run, so that e⁻² pass it.",
            importance="from-hit",
            levels={"use": "adaptive", "kill": round(1 - math.exp(-2), 3)},
            resampling="fixed-assignment",
            truncation="none",
        ),
        "restart": sk.Method(
            "RESTART: fixed splitting whose retrials die below the threshold of their birth.",
            importance="from-hit",
            levels="pilot",
            resampling="fixed-factors",
            truncation="restart",
        ),
        "genealogical": sk.Method(
            "Selection at regular times, by how much the score has risen.",
            levels="time-grid",
            resampling="systematic",
            truncation="none",
        ),
        "weighted-ensemble": sk.Method(
            "Weighted ensemble: at regular times, each bin gets the same number of particles.",
            importance="from-hit",
            levels="intervals",
            resampling="bins",
            truncation="none",
        ),
        "forward-flux": sk.Method(
            "Forward flux sampling: trials from the states kept at each interface to the next.",
            importance="from-hit",
            levels={"use": "pilot", "success": 0.25},
            resampling="multinomial",
            truncation="none",
        ),
        "per-mode": sk.Method(
            "Fixed effort for hybrid systems: each mode keeps its share of the particles.",
            levels={"use": "pilot", "success": 0.4},
            resampling="per-mode",
            truncation="none",
        ),
        "subset": _on_whole_draws(
            "Subset simulation: Markov chain moves of whole draws or paths, above rising floors."
        ),
        "checked": _on_whole_draws(
            "For a function: a fitted law that the ladder has checked, or else the ladder itself.",
            "checked",
            sk.Trait.SHORT_PATHS,
        ),
        "mixture": _on_whole_draws(
            "Importance sampling from a mixture over the regions of hits that a search finds.",
            "mixture",
        ),
        "surrogate": _on_whole_draws(
            "For costly calls: a learned Gaussian process picks the calls that give the estimate.",
            "surrogate",
        ),
        "explore": _steered(
            "Solves the model's chain for bounds on the answer, and guides the paths by it.",
            "guided",
            sk.Trait.BRANCHES,
        ),
        "probe": sk.Method(
            "Probes the tails of every draw, and keeps particles by a learned chance of a hit.",
            importance="value",
            sampler=["probe", "plain"],
            levels="every-step",
            resampling="systematic",
            truncation="none",
            suits=[sk.Trait.VISIBLE_DRAWS],
        ),
        "boosted": _steered(
            "Failure biasing: rare branches at a floor, with splitting between them.", "boost"
        ),
        "cross-entropy": _steered(
            "Importance sampling from a learned law, with splitting if that is not enough.",
            "tilt",
            sk.Trait.LATENT_NORMALS,
        ),
        "design-point": _steered(
            "Importance sampling round the likeliest way to hit at the horizon.",
            "design-point",
            sk.Trait.LATENT_NORMALS,
            sk.Trait.HORIZON,
        ),
        "forecast": sk.Method(
            "Splitting by a linear forecast, for a nearly linear system with many fields.",
            importance="forecast",
            levels="pilot",
            resampling="fixed-assignment",
            truncation="none",
        ),
        "ams": sk.Method(
            "Adaptive multilevel splitting: survivors stay, and the killed branch from them.",
            importance="from-hit",
            levels="adaptive",
            resampling="keep-survivors",
            truncation="none",
        ),
    }
