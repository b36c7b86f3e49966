"""The functions for switching.toml."""

MU = (1.0, 4.0, 3.0)
SIGMA = (1.0, 0.9, 1.7)


def drift(s):
    return (MU[s.mode] + SIGMA[s.mode] ** 2 / 2) * s.x


def diffusion(s):
    return SIGMA[s.mode] * s.x
