"""A sum as one line of a larger sum, with its error carried up."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import fft, stats

import bfcopula as bf
from bfcopula import credit
from bfcopula.insurance import compound

SCALES, LOADINGS = np.array([1, 2, 3.0]), [0.7, -0.3, 0.5]
CHILD = bf.Gaussian.one_factor(LOADINGS)
NORMALS = [stats.norm(1, scale) for scale in SCALES]
CHILD_SUM = stats.norm(3, np.sqrt(SCALES @ CHILD.corr @ SCALES))
PARETOS = [stats.lomax(2.5, scale=scale) for scale in (1, 4)]
SIMULATED = {"method": "monte_carlo", "paths": 20_000, "rng": 0}


def independent(*margins, **options):
    return bf.aggregate(bf.Independence(len(margins)), margins, **options)


#: A sum, its true distribution, and the relative error that is of use at a tail of 1%.
SUMS = {
    "normal": (lambda: bf.aggregate(CHILD, NORMALS), CHILD_SUM, 1e-4),
    "gamma": (lambda: independent(*map(stats.gamma, (0.3, 2, 5))), stats.gamma(7.3), 1e-4),
    "no mean": (lambda: independent(stats.levy(), stats.levy(scale=4)), stats.levy(scale=9), 1e-3),
    "counts": (lambda: independent(*map(stats.poisson, (0.3, 2, 50))), stats.poisson(52.3), 1e-9),
    "bounded": (lambda: independent(stats.uniform(), stats.uniform()), stats.triang(0.5, 0, 2), 1e-4),
    "two-sided": (lambda: bf.aggregate(bf.StudentT(0.4, df=3), stats.t(3)), stats.t(3, 0, 2.8**0.5), 1e-3),
    "simulated bounded": (
        lambda: independent(stats.uniform(), stats.uniform(), **SIMULATED),
        stats.triang(0.5, 0, 2),
        0.4,
    ),
    "simulated counts": (lambda: independent(*[stats.poisson(500)] * 2, **SIMULATED), stats.poisson(1000), 0.4),
    "loans": (lambda: credit.loss_distribution(bf.Independence(100), 0.05, 1, 0), stats.binom(100, 0.05), 1e-9),
    "simulated normal": (lambda: bf.aggregate(CHILD, NORMALS, **SIMULATED), CHILD_SUM, 0.4),
    "simulated Pareto": (
        lambda: bf.aggregate(bf.Comonotonic(2), PARETOS, **SIMULATED),
        stats.lomax(2.5, scale=5),
        0.4,
    ),
    "simulated loans": (
        lambda: credit.loss_distribution(bf.Independence(100), 0.05, 1, 0, **SIMULATED),
        stats.binom(100, 0.05),
        0.6,
    ),
}


@pytest.mark.parametrize("name", SUMS)
def test_a_sums_margin_has_errors_that_cover_both_tails(name):
    make, truth, of_use = SUMS[name]
    margin, levels = bf.Margin(make()), np.array([0.4, 0.1, 1e-2, 1e-3, 1e-5, 1e-7, 1e-9, 1e-12])
    for function, losses in (("sf", truth.isf(levels)), ("cdf", truth.ppf(levels))):
        found, errors = getattr(margin, function)(losses, return_error=True)
        expected = getattr(truth, function)(losses)
        assert np.all(np.abs(found - expected) <= errors + 1e-12 * expected)
    found, error = margin.sf(truth.isf(0.01), return_error=True)
    assert error <= of_use * found


@pytest.mark.filterwarnings("ignore::bfcopula.AccuracyWarning")
@pytest.mark.parametrize("options", [{}, SIMULATED | {"paths": 200_000}], ids=["exact", "simulated"])
def test_a_tree_of_gaussians(options):
    left = bf.aggregate(CHILD, NORMALS, **options)
    right = bf.aggregate(bf.Gaussian(0.6), [stats.norm(0, 2), stats.norm(5, 0.5)], weights=[1, -3])
    a, b = CHILD_SUM.std(), np.sqrt(4 + 2.25 - 2 * 0.6 * 3)
    branch = bf.aggregate(bf.Gaussian(0.25), [left, right])
    middle = np.sqrt(a**2 + b**2 + 0.5 * a * b)
    root = bf.aggregate(bf.Gaussian(-0.4), {"branch": branch, "leaf": stats.norm(2, 1.5)})
    deviation, z = np.sqrt(middle**2 + 2.25 - 1.2 * middle), stats.norm.ppf(0.995)
    shortfall = stats.norm.pdf(z) / 0.005
    parts = np.array([-12, 2]) + shortfall * np.array([middle**2 - 0.6 * middle, 2.25 - 0.6 * middle]) / deviation
    for (found, error), expected in [
        (root.value_at_risk(0.995, return_error=True), -10 + z * deviation),
        (root.expected_shortfall(0.995, return_error=True), -10 + shortfall * deviation),
        (root.sf(-10 + 2 * deviation, return_error=True), stats.norm.sf(2)),
        (root.std(return_error=True), deviation),
        (root.contributions("expected_shortfall", 0.995, return_error=True), parts),
    ]:
        assert np.all(np.abs(found - expected) <= error)
        assert np.all(error <= (1.5 if options else 2e-3))


def test_a_simulated_line_is_named_when_it_spoils_the_tolerance():
    total = bf.aggregate(bf.Gaussian(0.3), {"property": bf.aggregate(CHILD, NORMALS, **SIMULATED), "b": NORMALS[0]})
    with pytest.warns(bf.AccuracyWarning, match="'property' is simulated, and more paths would help"):
        total.value_at_risk(0.995)


def test_what_no_path_saw_is_in_the_error():
    lines = stats.bernoulli(0.4), stats.rv_discrete(values=([0, 1000], [1 - 1e-6, 1e-6]))
    margin = bf.Margin(independent(*lines, **SIMULATED))
    found, error = margin.sf(500, return_error=True)
    assert abs(found - 1e-6) <= error < 1e-3 and margin.support() == (0, 1001)


@pytest.mark.parametrize("options", [{}, SIMULATED], ids=["exact", "simulated"])
@pytest.mark.parametrize("limit", [5000, 100_000])
def test_a_sum_of_tables_has_errors_that_cover_its_steps(options, limit):
    years = np.minimum(np.round(limit / 100 * np.random.default_rng(0).pareto(1.2, (3000, 3))), limit).astype(int)
    transforms = [fft.rfft(np.bincount(line) / len(line), 2**19) for line in years.T]
    tails = np.cumsum(fft.irfft(np.prod(transforms, axis=0))[:0:-1])[::-1]
    losses = np.searchsorted(-tails, -(levels := np.geomspace(0.99, 1e-9, 500)))
    margin = bf.Margin(bf.aggregate(bf.Independence(3), years, **options))
    # Three standard errors are passed at some of so many places.
    allowed = 1.5 if options else 1
    found, errors = margin.sf(losses - 0.5, return_error=True)
    assert np.all(np.abs(found - tails[losses - 1]) <= allowed * errors + 1e-13)
    found, errors = margin.isf(levels, return_error=True)
    assert np.all(np.abs(found - losses) <= allowed * errors + 1e-9)


def test_independent_compounds_add_up_to_one():
    claim = bf.Margin(stats.lognorm(1.5, scale=20)).retained(300, 1000)
    total, whole = (
        independent(*(compound(stats.poisson(n), claim) for n in (2, 30))),
        compound(stats.poisson(32), claim),
    )
    for level in (0.5, 0.995, 0.9999):
        (found, error), (expected, rounding) = (
            own(level, return_error=True) for own in (total.value_at_risk, whole.ppf)
        )
        assert abs(found - expected) <= error + rounding < 2e-4 * expected


def test_a_sum_of_counts_is_a_frequency():
    losses = np.array([0.5, 7, 20, 40, 70])
    counts = np.arange(1, 200)
    expected = stats.gamma.sf(losses[:, None], counts) @ stats.poisson.pmf(counts, 7)
    for options, of_use in [({}, 1e-6), (SIMULATED, 0.2)]:
        frequency = independent(stats.poisson(3), stats.poisson(4), **options)
        found, errors = compound(frequency, stats.expon()).sf(losses, return_error=True)
        assert np.all(np.abs(found - expected) <= errors) and errors[1] < of_use * found[1]
    with pytest.raises(ValueError, match="frequency must be a distribution of counts"):
        compound(independent(stats.gamma(3), stats.poisson(4), **SIMULATED), stats.expon())


def test_a_sum_is_a_severity():
    losses = stats.gamma(10).isf(np.geomspace(0.9, 1e-13, 60))
    found, errors = compound([5, 5], independent(stats.expon(), stats.expon())).sf(losses, return_error=True)
    assert np.all(np.abs(found - stats.gamma(10).sf(losses)) <= errors) and errors[0] < 1e-3


@pytest.mark.filterwarnings("ignore::bfcopula.AccuracyWarning")
@pytest.mark.parametrize("ranks", [(0, 0.1), (0.9, 1)])
def test_a_stress_carries_a_lines_error_through(ranks):
    copula, simulated = bf.Gaussian(0.5), bf.aggregate(CHILD, NORMALS, **SIMULATED)
    found, expected = (
        bf.aggregate(copula, [stats.norm(0, 9), own], given={0: ranks}) for own in (simulated, CHILD_SUM)
    )
    for measure in ("value_at_risk", "expected_shortfall"):
        value, error = getattr(found, measure)(0.95, return_error=True)
        truth = getattr(expected, measure)(0.95)
        assert abs(value - truth) <= min(error, 0.3) and error < 3


def test_a_net_sum_is_a_margin_too():
    net = bf.Margin(independent(stats.gamma(2), stats.gamma(3)).retained(4, 2).retained(6, 1.5))
    assert_allclose(net.sf([3, 4, 5.9, 6, 8]), stats.gamma(5).sf([3, 6, 7.9, 9.5, 11.5]), rtol=1e-4)


def test_a_tree_is_pickled_and_saved():
    joint = bf.JointDistribution(bf.Clayton(2), [independent(stats.gamma(2), stats.poisson(3)), stats.expon()])
    total = joint.portfolio_loss([-1, -2])
    assert pickle.loads(pickle.dumps(total)).value_at_risk(0.99) == total.value_at_risk(0.99)
    assert bf.from_json(joint.to_json()).portfolio_loss([-1, -2]).value_at_risk(0.99) == total.value_at_risk(0.99)
