"""The user's code behind the study in this folder. An edit would make it another study."""

import time

import splitkit as sk


class Lots(sk.BlackBoxModel):
    """One lot in a thousand is bad, and half of those fail."""

    state = {"notes": object, "is_bad": bool, "failed": bool}
    strata = (0.999, 0.001)

    def start(self, s, rng, stratum):
        s.notes, s.is_bad = [], stratum == 1

    def step(self, s, rng):
        time.sleep(0.001)
        s.failed = s.is_bad and rng.random() < 0.5
