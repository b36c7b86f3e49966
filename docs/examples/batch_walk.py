import attrs
import numpy as np

import splitkit as sk


@attrs.frozen
class BatchWalk(sk.BatchModel):
    up: float = 0.3

    state = {"x": int}

    def start(self, s, rng):
        s.x = 1

    def step(self, s, rng):
        s.x += np.where(rng.random(len(s)) < self.up, 1, -1)


if __name__ == "__main__":
    print(sk.estimate(BatchWalk(), hit="x >= 20", stop="x <= 0", rel_error=0.05, seed=1))
