"""The built-in models, and the importance functions that belong to one of them."""

import splitkit as sk
from splitkit_models.brownian import Brownian
from splitkit_models.external import External
from splitkit_models.fibre import Fibre
from splitkit_models.function import Simulator
from splitkit_models.gaussian_walk import GaussianWalk
from splitkit_models.geometric import GeometricBrownian, ThreeModes
from splitkit_models.limit_state import LimitState
from splitkit_models.markov_chain import MarkovChain
from splitkit_models.ornstein_uhlenbeck import OrnsteinUhlenbeck
from splitkit_models.queue import Queue
from splitkit_models.reactions import Reactions
from splitkit_models.self_avoiding_walk import SelfAvoidingWalk
from splitkit_models.switching_diffusion import SwitchingDiffusion
from splitkit_models.tandem import Tandem
from splitkit_models.tandem_importance import TandemH1, TandemH2, TandemH3
from splitkit_models.tilted_walk import TiltedWalk
from splitkit_models.walk import Walk

__all__ = [
    "Brownian",
    "External",
    "Fibre",
    "GaussianWalk",
    "GeometricBrownian",
    "LimitState",
    "MarkovChain",
    "OrnsteinUhlenbeck",
    "Queue",
    "Reactions",
    "SelfAvoidingWalk",
    "Simulator",
    "SwitchingDiffusion",
    "Tandem",
    "TandemH1",
    "TandemH2",
    "TandemH3",
    "ThreeModes",
    "TiltedWalk",
    "Walk",
]

SPLITKIT_API = 1


@sk.hookimpl
def splitkit_models() -> dict[str, type[sk.Model]]:
    return {
        "walk": Walk,
        "tilted-walk": TiltedWalk,
        "brownian": Brownian,
        "external": External,
        "queue": Queue,
        "tandem": Tandem,
        "self-avoiding-walk": SelfAvoidingWalk,
        "gaussian-walk": GaussianWalk,
        "fibre": Fibre,
        "ornstein-uhlenbeck": OrnsteinUhlenbeck,
        "switching-diffusion": SwitchingDiffusion,
        "geometric-brownian": GeometricBrownian,
        "three-modes": ThreeModes,
        "markov-chain": MarkovChain,
        "limit-state": LimitState,
        "function": Simulator,
        "reactions": Reactions,
    }


@sk.hookimpl
def splitkit_importance_functions() -> dict[str, type[sk.ImportanceFunction]]:
    return {"tandem-h1": TandemH1, "tandem-h2": TandemH2, "tandem-h3": TandemH3}
