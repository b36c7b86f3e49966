"""Every method of NumPy's `Generator` has its law, tails included, under every handler."""

import math

import attrs
import numpy as np
import pytest
from scipy import stats

import splitkit as sk
from checks import codes
from splitkit.engine.draws.generator import HandledGenerator
from splitkit.engine.draws.tape import TapedGenerator
from splitkit.parts.tapes import Layout, Tape

CHANCES, COLORS = np.array([0.2, 0.3, 0.5]), np.array([6, 9, 15])
SHAPES = np.array([0.05, 1.0, 2.5])
COVARIANCE = np.array([[2.0, 0.5], [0.5, 1.0]])

# The arguments of each method that makes one number of one normal, and SciPy's law for it.
QUANTILES = {
    "beta": ((0.7, 3.0), stats.beta(0.7, 3)),
    "binomial": ((500, 0.6), stats.binom(500, 0.6)),
    "chisquare": ((3.0,), stats.chi2(3)),
    "exponential": ((2.0,), stats.expon(scale=2)),
    "f": ((3.0, 8.0), stats.f(3, 8)),
    "gamma": ((0.5, 2.0), stats.gamma(0.5, scale=2)),
    "geometric": ((0.01,), stats.geom(0.01)),
    "gumbel": ((1.0, 2.0), stats.gumbel_r(1, 2)),
    "hypergeometric": ((300, 200, 400), stats.hypergeom(500, 300, 400)),
    "laplace": ((1.0, 2.0), stats.laplace(1, 2)),
    "logistic": ((1.0, 2.0), stats.logistic(1, 2)),
    "lognormal": ((1.0, 0.5), stats.lognorm(0.5, scale=math.e)),
    "negative_binomial": ((40, 0.4), stats.nbinom(40, 0.4)),
    "normal": ((1.0, 2.0), stats.norm(1, 2)),
    "pareto": ((2.0,), stats.lomax(2)),
    "poisson": ((60.0,), stats.poisson(60)),
    "power": ((2.0,), stats.powerlaw(2)),
    "random": ((), stats.uniform()),
    "rayleigh": ((2.0,), stats.rayleigh(scale=2)),
    "standard_cauchy": ((), stats.cauchy()),
    "standard_exponential": ((), stats.expon()),
    "standard_gamma": ((3.0,), stats.gamma(3)),
    "standard_normal": ((), stats.norm()),
    "standard_t": ((4.0,), stats.t(4)),
    "triangular": ((0.0, 1.0, 4.0), stats.triang(0.25, 0, 4)),
    "uniform": ((0.0, 3.0), stats.uniform(0, 3)),
    "vonmises": ((0.0, 2.0), stats.vonmises(2)),
    "weibull": ((1.5,), stats.weibull_min(1.5)),
    "zipf": ((4.0,), stats.zipf(4)),
}
# Those that take several normals for one number.
COMPOUND = {
    "integers": ((-3, 9), stats.randint(-3, 9)),
    "logseries": ((0.9,), stats.logser(0.9)),
    "noncentral_chisquare": ((3.0, 2.0), stats.ncx2(3, 2)),
    "noncentral_f": ((3.0, 8.0, 2.0), stats.ncf(3, 8, 2)),
    "wald": ((1.0, 2.0), stats.invgauss(0.5, scale=2)),
}


def shuffled(rng):
    cards = list(range(7))
    rng.shuffle(cards)
    return cards.index(0)


def into_out(rng):
    rng.standard_normal(out=(values := np.empty(3, np.float32)), dtype=np.float32)
    return values[2]


SECOND_PICK = [sum(p * q / (1 - q) for q in CHANCES if q != p) for p in CHANCES]
# One number from each other method and form of call.
OTHERS = {
    "bytes": (lambda rng: rng.bytes(3)[1], stats.randint(0, 256)),
    "choice": (lambda rng: rng.choice(3, p=CHANCES), stats.rv_discrete(values=(range(3), CHANCES))),
    "choice of a few": (lambda rng: rng.choice(9, 4, replace=False)[3], stats.randint(0, 9)),
    "choice by chances": (
        lambda rng: rng.choice(3, 2, replace=False, p=CHANCES)[1],
        stats.rv_discrete(values=(range(3), SECOND_PICK)),
    ),
    "dirichlet": (lambda rng: rng.dirichlet(SHAPES)[1], stats.beta(1, 2.55)),
    "integers as bytes": (lambda rng: rng.integers(5, dtype=np.uint8), stats.randint(0, 5)),
    "integers of 64 bits": (lambda rng: rng.integers(2**63) % 4, stats.randint(0, 4)),
    "multinomial": (lambda rng: rng.multinomial(20, CHANCES)[1], stats.binom(20, 0.3)),
    "multivariate_hypergeometric": (
        lambda rng: rng.multivariate_hypergeometric(COLORS, 10)[1],
        stats.hypergeom(30, 9, 10),
    ),
    "multivariate_normal": (
        lambda rng: rng.multivariate_normal([1, 2], COVARIANCE).sum(),
        stats.norm(3, 2),
    ),
    "normal by arrays": (lambda rng: rng.normal([0, 5], [[1], [3]])[1, 1], stats.norm(5, 3)),
    "normal into out": (into_out, stats.norm()),
    "permutation": (
        lambda rng: int((rng.permutation(12)[:5] < 4).sum()),
        stats.hypergeom(12, 4, 5),
    ),
    "permuted": (lambda rng: rng.permuted(np.eye(4), axis=1)[1].argmax(), stats.randint(0, 4)),
    "scipy": (lambda rng: stats.genextreme(0.2).rvs(random_state=rng), stats.genextreme(0.2)),
    "shuffle": (shuffled, stats.randint(0, 7)),
    "spawn": (lambda rng: sum(child.normal() for child in rng.spawn(4)), stats.norm(0, 2)),
}
CALLS = OTHERS | {
    name: (lambda rng, name=name, given=given: getattr(rng, name)(*given), law)
    for name, (given, law) in (QUANTILES | COMPOUND).items()
}


class InSight(TapedGenerator):
    @property
    def plain(self):
        raise AssertionError("a draw was made out of sight")


STREAM = np.append(np.random.SFC64(1).state["state"]["state"], np.uint64(0))


def on_tape(normals=(), layout=None):
    rng = InSight()
    rng.load(Tape(np.array(normals, float), STREAM, layout=layout))
    return rng


def assert_law(values, law):
    """A count is spread evenly over its step of the distribution function."""
    values = np.asarray(values, float)
    is_count = hasattr(law, "pmf")
    distinct, places = np.unique(values, return_inverse=True)
    shares = law.cdf(distinct)[places]
    if is_count:
        shares -= np.random.default_rng(1).random(len(values)) * law.pmf(distinct)[places]
    assert stats.kstest(shares, "uniform").pvalue > 1e-4


def test_no_method_is_left_to_numpy_or_untested():
    methods = {name for name in dir(np.random.Generator) if not name.startswith("_")}
    numpys = vars(np.random.Generator)
    assert {m for m in methods if getattr(HandledGenerator, m) is numpys[m]} == {"bit_generator"}
    assert methods - {*CALLS} == {"bit_generator"}


@pytest.mark.parametrize("name", CALLS)
def test_a_draw_on_a_tape_has_its_law(name):
    rng, (call, law) = on_tape(), CALLS[name]
    assert_law([call(rng) for _ in range(1500)], law)


@pytest.mark.parametrize("name", QUANTILES | COMPOUND)
def test_an_array_on_a_tape_has_its_law_and_numpys_type(name):
    given, law = (QUANTILES | COMPOUND)[name]
    values = getattr(on_tape(), name)(*given, size=(2, 1500))
    numpys = getattr(np.random.default_rng(1), name)(*given, size=(2, 1500))
    assert (values.shape, values.dtype) == (numpys.shape, numpys.dtype)
    assert_law(values.ravel(), law)


@pytest.mark.parametrize("size", [None, 1])
@pytest.mark.parametrize("z", [-6.0, 6.0])
@pytest.mark.parametrize("name", QUANTILES)
def test_a_far_normal_gives_the_quantile_of_its_tail(name, z, size):
    given, law = QUANTILES[name]
    value = np.ravel(getattr(on_tape([z]), name)(*given, size=size))[0]
    tail = stats.norm.sf(6)
    if hasattr(law, "pmf") and z < 0:
        assert law.cdf(value - 1) < tail <= law.cdf(value)
    elif hasattr(law, "pmf"):
        assert law.sf(value) <= tail < law.sf(value - 1)
    else:
        assert (law.cdf(value) if z < 0 else law.sf(value)) == pytest.approx(tail, rel=1e-4)


@pytest.mark.parametrize("name", [name for name in COMPOUND if name != "integers"])
def test_wide_normals_reach_the_tail_of_a_compound_draw(name):
    (given, law), source, rng = COMPOUND[name], np.random.default_rng(1), on_tape()
    edge, weights = law.isf(1e-6), []
    for normals in 3 * source.standard_normal((20_000, 2)):
        rng.load(Tape(normals, np.array([1, 2, 3, 1, 0], np.uint64)))
        is_hit = getattr(rng, name)(*given) > edge
        weights.append(is_hit * 9 * math.exp(-4 / 9 * (normals @ normals)))
    error = stats.sem(weights)
    assert abs(np.mean(weights) - law.sf(edge)) < 4 * error < 0.5 * law.sf(edge)


def test_a_change_to_one_draw_leaves_the_draws_of_other_sites():
    def queue(rng):
        arrivals = [rng.normal() for _ in range(3 if rng.normal() < 0 else 5)]
        return arrivals, [rng.normal() for _ in range(2)]

    rng = on_tape(layout=Layout.of({}))
    count = len(queue(rng)[0])
    sites = rng.played().layout.sizes
    assert list(sites.values()) == [1, count, 2]
    layout = Layout.of(dict(zip(sites, [1, 3, 2], strict=True)))
    rng.load(tape := Tape(np.array([-1.0, 1, 2, 3, 10, 20]), STREAM, layout=layout))
    assert queue(rng) == ([1, 2, 3], [10, 20])
    rng.load(tape._replace(normals=np.append(1, tape.normals[1:])))
    arrivals, services = queue(rng)
    assert (arrivals[:3], len(arrivals), services) == ([1, 2, 3], 5, [10, 20])


@attrs.frozen
class Watching(sk.Sampler):
    """It sees every draw, and changes no law."""

    sees_comparisons: bool

    def provides(self):
        return {sk.Trait.COMPARED_DRAWS} if self.sees_comparisons else set()

    def branch(self, c, first, second):
        return first, second

    def normal(self, c, component):
        return 1.0, 0.0, 1.0


def model_of_all():
    """Each draw is first compared with its median, which makes a branch of it if it can be one."""
    lines = ["def step(self, s, rng):"]
    for at, (name, (given, law)) in enumerate((QUANTILES | COMPOUND).items()):
        lines += [f" x{at} = rng.{name}{given}", f" s.above += x{at} > {law.median()}"]
        lines += [f" s.draws[{at}] = x{at}"]
    lines += [
        f" s.draws[{at + 1}] = rng.choice(3, p=CHANCES)",
        f" s.draws[{at + 2}] = rng.dirichlet(SHAPES)[1]",
        f" s.draws[{at + 3}] = rng.multinomial(20, CHANCES)[1]",
        f" s.draws[{at + 4}] = rng.multivariate_hypergeometric(COLORS, 10)[1]",
        f" s.draws[{at + 5}] = rng.multivariate_normal(MEANS, COVARIANCE).sum()",
        f" s.draws[{at + 6}] = (rng.permutation(12)[:5] < 4).sum()",
    ]
    exec("\n".join(lines), scope := globals() | {"MEANS": np.array([1.0, 2.0])})
    state = {"draws": (float, at + 7), "above": int}
    others = "choice dirichlet multinomial multivariate_hypergeometric multivariate_normal"
    names = [*QUANTILES, *COMPOUND, *others.split(), "permutation"]
    return type("All", (sk.Model,), {"state": state, "step": scope["step"]})(), names


@pytest.mark.slow
@pytest.mark.parametrize("sees_comparisons", [False, True])
@pytest.mark.parametrize("is_compiled", [True, False])
def test_a_steered_draw_has_its_law(is_compiled, sees_comparisons, interpret):
    model, names = model_of_all()
    is_compiled or interpret()
    options = {"method": "monte-carlo", "particles": 250, "replicates": 4, "seed": 1, "workers": 1}
    result = sk.estimate(model, hit="t >= 1", sampler=Watching(sees_comparisons), **options)
    assert ("interpreted" not in codes(result)) == is_compiled, result.warnings
    assert len(result.hits) == 1000
    for name, values in zip(names, result.hits.states["draws"].T, strict=True):
        assert_law(values, CALLS[name][1])


@attrs.frozen
class Exceeding(sk.Model):
    name: str
    given: tuple
    edge: float
    state = {"is_above": bool}

    def step(self, s, rng):
        s.is_above = getattr(rng, self.name)(*self.given) > self.edge


@pytest.mark.parametrize(
    "name",
    [n for n, (_, law) in QUANTILES.items() if not hasattr(law, "pmf") and n != "vonmises"],
)
def test_a_continuous_draw_that_is_compared_is_a_branch_with_the_chance_of_its_tail(name):
    given, law = QUANTILES[name]
    model = Exceeding(name, given, float(law.isf(1e-9)))
    options = {"particles": 2, "replicates": 2, "seed": 1, "workers": 1}
    result = sk.estimate(model, hit="is_above", horizon=1, method="explore", **options)
    assert result.bounds == pytest.approx((1e-9, 1e-9), rel=1e-4)


@pytest.mark.parametrize("size", [4, 300])
@pytest.mark.parametrize("name", ["poisson", "binomial", "negative_binomial"])
def test_counts_with_a_law_each_are_the_quantiles_of_their_normals(name, size):
    rng, taped = np.random.default_rng(1), TapedGenerator()
    normals, means = rng.normal(0, 2, size).clip(-6, 6), 10 ** rng.uniform(-2, 3, size)
    chances = np.append(1.0, rng.random(size - 1))
    law, given = {
        "poisson": (stats.poisson, [means * (chances < 1)]),
        "binomial": (stats.binom, [means.astype(int), chances]),
        "negative_binomial": (stats.nbinom, [means, chances]),
    }[name]
    taped.load(Tape(normals, np.zeros(5, np.uint64)))
    exact = law.ppf(stats.norm.cdf(normals), *given)
    assert getattr(taped, name)(*given).tolist() == exact.tolist()


@pytest.mark.parametrize("kappa", [0.0, 1.5, 40.0, 3000.0])
def test_an_array_of_angles_has_the_quantiles_that_single_draws_have(kappa):
    normals = np.linspace(-11, 11, 45)
    rng = on_tape(normals)
    singly = [rng.vonmises(0.0, kappa) for _ in normals]
    together = on_tape(normals).vonmises(0.0, kappa, len(normals))
    gaps = np.abs(np.exp(1j * together) - np.exp(1j * np.array(singly)))
    assert gaps.max() < 1e-4 / np.sqrt(1 + kappa)
