import attrs

import splitkit as sk


@attrs.frozen
class Walk(sk.Model):
    up: float = 0.3

    state = {"x": int}

    def start(self, s, rng):
        s.x = 1

    def step(self, s, rng):
        s.x += 1 if rng.random() < self.up else -1


if __name__ == "__main__":
    print(sk.estimate(Walk(), hit="x >= 40", stop="x <= 0", seed=1))
