"""How often does a noisy controller drop Gymnasium's cart-pole within 30 steps?"""

import attrs
import gymnasium

import splitkit as sk


@attrs.frozen
class CartPole(sk.BlackBoxModel):
    mistakes: float = 0.2

    state = {"env": object, "angle": float, "spin": float, "fallen": bool}

    def start(self, s, rng):
        s.env = gymnasium.make("CartPole-v1").unwrapped
        seen, _ = s.env.reset(seed=int(rng.integers(2**32)))
        s.angle, s.spin = seen[2:]

    def step(self, s, rng):
        push_right = (s.angle + 0.5 * s.spin > 0) != (rng.random() < self.mistakes)
        seen, _, s.fallen, _, _ = s.env.step(int(push_right))
        s.angle, s.spin = seen[2:]

    def reseed(self, s, rng):
        s.env.np_random = rng


STUDY = {
    "hit": "fallen",
    "horizon": 30,
    "importance": {"use": "formula", "score": "abs(angle + 0.2 * spin)"},
    "method": "fixed-effort",
}

if __name__ == "__main__":
    print(sk.estimate(CartPole(), **STUDY, rel_error=0.1, seed=1))
