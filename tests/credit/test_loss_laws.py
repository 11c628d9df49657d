"""Loss distributions, exact and simulated."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import special, stats

import bfcopula as bf
import oracles
import reference
from bfcopula.credit import loss_distribution
from checks import assert_covered, assert_parts_add_up
from models import MODELS, WITH_STATES
from pool_oracle import gauss_panels

PROBABILITIES, EXPOSURES, RECOVERIES = np.array([0.1, 0.45, 0.7]), np.array([2.0, 5, 4]), np.array([0.5, 0.4, 0.5])


def small_pool(copula, **options):
    return loss_distribution(
        copula, PROBABILITIES[: copula.dim], EXPOSURES[: copula.dim], RECOVERIES[: copula.dim], **options
    )


@pytest.mark.parametrize("table", ["gaussian", "m=20", "m=10"])
def test_rating_default_counts(table):
    case = reference.RATING_DEFAULT_COUNTS_COMPUTED
    if table == "gaussian":
        copula = bf.Gaussian.one_factor(np.full(300, np.sqrt(2 * np.sin(0.065 * np.pi / 6))))
    else:
        copula = bf.BernsteinFrechet.exchangeable(300, 0.065, m=int(table[2:]))
    for column, (rating, term) in enumerate(case["columns"]):
        percent = case["default_percent"][str(term)]
        rates = loss_distribution(copula, percent[rating] / 100).rating_default_rate(
            np.array(list(percent.values())) / 100
        )
        assert np.round(300 * rates).tolist() == [row[column] for row in case[table]]


@pytest.mark.parametrize("name", WITH_STATES)
def test_exact_laws_against_every_default_pattern(name):
    copula = MODELS[name]
    law, amounts = small_pool(copula), (EXPOSURES * (1 - RECOVERIES))[: copula.dim]
    patterns, chances = oracles.default_patterns(copula, PROBABILITIES[: copula.dim])
    assert (law.method, law.unit, law.rounding) == ("exact", 1, 0)
    assert_allclose(law.pmf, np.bincount((patterns @ amounts).astype(int), chances), atol=law.error + 1e-13)
    assert law.error < 1e-6

    level, losses = 0.8, patterns @ amounts
    edge = law.value_at_risk(level)
    tail = np.where(
        losses == edge, (chances[losses <= edge].sum() - level) / chances[losses == edge].sum(), losses > edge
    )
    assert_allclose(
        law.shortfall_contributions(level), amounts * ((chances * tail) @ patterns) / (1 - level), atol=1e-6
    )
    assert_parts_add_up(law, "expected_shortfall", level, rel=1e-9)


@pytest.mark.parametrize("name", MODELS)
def test_monte_carlo_agrees_within_its_error(name):
    copula = MODELS[name]
    law = small_pool(copula, method="monte_carlo", paths=40_000, rng=0)
    patterns, chances = oracles.default_patterns(copula, PROBABILITIES[: copula.dim])
    losses = patterns @ (EXPOSURES * (1 - RECOVERIES))[: copula.dim]
    assert np.abs(np.cumsum(law.pmf - np.bincount(losses.astype(int), chances))).max() < 4 * law.error
    # Weights of up to 5 give the body of the law up to 5 times the variance of plain paths.
    assert 4 * law.error < 0.011 * np.sqrt(5 if law.importance_sampled else 1)
    mean, error = law.mean(return_error=True)
    assert_covered(mean, error, chances @ losses, at_most=0.03)
    assert_parts_add_up(law, "expected_shortfall", 0.8, rel=0.01 if law.importance_sampled else 1e-10)
    assert small_pool(copula, paths=100).method == ("exact" if name in WITH_STATES else "monte_carlo")


def test_which_models_are_exact():
    assert loss_distribution(bf.Gaussian(0.3 + 0.7 * np.eye(50)), 0.1).method == "exact"
    assert {
        "bernstein_frechet",
        "factor_frechet",
        "student_t_one_factor",
        "composite_empirical",
        "distorted_gab",
        "mixture_distorted",
        "clayton",
        "gumbel",
        "frank",
    } <= set(WITH_STATES)
    with pytest.raises(ValueError, match="latent state"):
        loss_distribution(MODELS["gaussian"], 0.1, method="exact")


def test_risk_measures_by_hand():
    law = loss_distribution(bf.Independence(2), [0.05, 0.2], [10, 30])
    assert law.pmf == pytest.approx([0.76, 0.04, 0, 0.19, 0.01])
    assert law.value_at_risk([0.3, 0.76, 0.77, 0.8, 0.99, 0.991]).tolist() == [0, 0, 10, 10, 30, 40]
    assert law.expected_shortfall(0.95) == pytest.approx(32)
    assert law.tranche_loss(0.5, 1) == pytest.approx(0.19 * 0.5 + 0.01)
    assert law.rating_default_rate([0.24, 0.2, 0.1, 0.001]).tolist() == [0, 0.25, 0.75, 1]
    assert_array_equal(pickle.loads(pickle.dumps(law)).pmf, law.pmf)


@pytest.mark.parametrize(
    ("names", "loading", "probability"),
    [(1000, 0.5, 0.02), (125, 0.999, 0.05), (50, 0.6, 1e-10), (1, 0.999, 0.3), (40, 0.9999999, 0.2)],
)
def test_gaussian_pools_against_fine_quadrature(names, loading, probability):
    law = loss_distribution(bf.Gaussian.one_factor([loading] * names), probability)
    cut, spread = special.ndtri(probability), np.sqrt(1 - loading**2)
    turns = np.unique(np.clip(np.append(np.arange(-12.0, 8), cut / loading + spread * np.arange(-8, 8.1, 0.5)), -12, 8))
    factor, weights = gauss_panels(np.union1d(turns, np.arange(-13, 9, 0.05)), 12)
    for count in {0, names // 30, names // 2 if probability > 1e-5 else 0}:
        expected = (
            weights
            * stats.norm.pdf(factor)
            @ stats.binom.sf(count, names, special.ndtr((cut - loading * factor) / spread))
        )
        assert law.pmf[count + 1 :].sum() == pytest.approx(expected, rel=1e-6, abs=0)
    assert law.mean() == pytest.approx(names * probability, rel=1e-6, abs=0)


@pytest.mark.parametrize(
    "copula",
    [
        bf.Gaussian.one_factor([0.999] * 4),
        bf.StudentT.one_factor([0.999, 1, 0.3, -0.5], 3),
        bf.BernsteinFrechet([0.9] * 4, m=50),
        bf.FactorFrechet([0.6] * 4, 0.3),
    ],
    ids=lambda copula: type(copula).__name__,
)
def test_extreme_probabilities(copula):
    assert loss_distribution(copula, 0).pmf == pytest.approx([1, 0, 0, 0, 0], abs=1e-9)
    assert loss_distribution(copula, 1).pmf == pytest.approx([0, 0, 0, 0, 1], abs=1e-9)
    law = loss_distribution(copula, [0, 1e-10, 1, 1e-10], recovery=0.5)
    assert law.pmf[2:] @ [1, 2, 3] == pytest.approx(2e-10, rel=1e-6, abs=0)
    assert law.tranche_loss(0.5, 1) == 0


@pytest.mark.parametrize("method", ["exact", "monte_carlo"])
def test_losses_without_a_common_unit_keep_their_mean(method):
    generator = np.random.default_rng(0)
    copula = bf.BernsteinFrechet(generator.uniform(0.2, 0.8, 8), 0.1, m=6)
    probabilities, exposures = generator.uniform(0.05, 0.4, 8), generator.uniform(1, 9, 8)
    law = loss_distribution(copula, probabilities, exposures, method=method, rng=0)
    patterns = (np.arange(256)[:, None] >> np.arange(8) & 1).astype(bool)
    chances = copula.box_probability(np.where(patterns, 0, probabilities), np.where(patterns, probabilities, 1))
    cuts = np.array([0, 0.1, 0.35, 0.9, 1])
    assert law.rounding > 0
    assert np.diff(cuts) @ law.tranche_loss(cuts[:-1], cuts[1:]) * law.notional == pytest.approx(law.mean(), rel=1e-13)
    value, error = law.tranche_loss(0.1, 0.35, return_error=True)
    truth = chances @ np.clip((patterns @ exposures / law.notional - 0.1) / 0.25, 0, 1)
    assert_covered(value, error, truth, **{"at_most": 1e-4, "errors": 1} if method == "exact" else {"at_most": 0.02})
    assert_parts_add_up(law, "expected_shortfall", 0.9, rel=1e-4)
    if method == "exact":
        assert law.mean() == pytest.approx(probabilities @ exposures, rel=1e-12)
        assert loss_distribution(copula, probabilities, exposures, unit=2.5).mean() == pytest.approx(
            law.mean(), rel=1e-12
        )


def test_a_common_unit_is_found_through_rounding():
    assert loss_distribution(bf.Independence(3), 0.1, [1e6, 2.5e6, 1e6], [0.4, 0.4, 0.35]).unit == pytest.approx(50_000)


def test_a_large_pool_and_its_contributions():
    generator = np.random.default_rng(0)
    probabilities, exposures = generator.uniform(0.001, 0.05, 2000), generator.integers(1, 6, 2000)
    law = loss_distribution(bf.BernsteinFrechet(generator.uniform(0.1, 0.5, 2000), m=6), probabilities, exposures)
    assert law.mean() == pytest.approx(probabilities @ exposures, rel=1e-11)
    assert_parts_add_up(law, "expected_shortfall", 0.99, rel=1e-10)


@pytest.mark.parametrize("split", [0, 0.25])
def test_a_large_pool_against_adding_one_name_at_a_time(split):
    names, m, generator = 1100, 5, np.random.default_rng(1)
    probabilities, steps = generator.uniform(0.01, 0.6, names), generator.integers(1, 4, names)
    positive = generator.uniform(0.1, 0.9, names)
    in_states = positive * stats.binom.sf(np.arange(m)[:, None], m, probabilities) + (1 - positive) * probabilities
    laws = np.zeros((m, int(np.ceil(steps + split).sum()) + 1))
    laws[:, 0] = 1
    for step, chance in zip(steps, in_states.T[:, :, None], strict=True):
        moved = (1 - split) * np.roll(laws, step, axis=1) + split * np.roll(laws, step + 1, axis=1)
        laws = (1 - chance) * laws + chance * moved
    law = loss_distribution(bf.BernsteinFrechet(positive, m=m), probabilities, steps + split, unit=1)
    assert_allclose(law.pmf, laws.mean(axis=0), rtol=1e-10, atol=1e-290)


def test_a_large_pools_tranche_lumps_only_losses_beyond_it():
    copula, hazards = bf.BernsteinFrechet.exchangeable(4000, 0.2, m=4), np.linspace(0.02, 0.3, 4000)
    price = bf.credit.price_tranche(copula, hazards, 0.1, 0.3, maturity=2, recovery=0, rate=0, frequency=1, tol=1e-3)
    law = loss_distribution(copula, -np.expm1(-2 * hazards))
    assert price.expected_loss == pytest.approx(law.tranche_loss(0.1, 0.3), rel=1e-11)


def test_results_do_not_depend_on_threads(threads):
    results = []
    for count in (1, 4):
        threads(count)
        exact = loss_distribution(bf.StudentT.one_factor([0.5] * 60, 5), 0.05)
        results.append(
            [
                exact.pmf,
                loss_distribution(
                    bf.Gumbel(2, 60), 0.05, np.linspace(1, 2, 60) ** 0.5, method="monte_carlo", rng=0, paths=20_000
                ).pmf,
            ]
        )
    for first, second in zip(*results, strict=True):
        assert_array_equal(first, second)


def test_simulating_to_a_tolerance():
    assert loss_distribution(bf.Clayton(1), 0.3, tol=1e-3, method="monte_carlo", rng=0).error <= 1e-3
    with pytest.warns(bf.AccuracyWarning):
        loss_distribution(bf.Clayton(1), 0.3, tol=1e-3, paths=100, method="monte_carlo", rng=0)


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda c: loss_distribution(c, [1, 2.5, 3]), "default_prob.*2.5 for name 1.*percentage"),
        (lambda c: loss_distribution(c, 0.1, recovery=40), "recovery.*percentage"),
        (lambda c: loss_distribution(c, [0.1, np.nan, 0.1]), "default_prob.*NaN"),
        (lambda c: loss_distribution(c, 0.1, [1, np.inf, 1]), "exposure must be finite, but is inf for name 1"),
        (lambda c: loss_distribution(c, [0.1, 0.2]), "default_prob has length 2, but the copula has 3"),
        (lambda c: loss_distribution(c, 0.1, unit=1e-12), "limit.*larger unit"),
        (lambda c: loss_distribution(c, 0.1).tranche_loss(0.2, 0.2), "attach must be below detach"),
        (lambda c: loss_distribution(c, 0.1).tranche_loss(3, 7), "percentages"),
        (lambda c: loss_distribution(c, 0.1).value_at_risk(99), "percentage"),
    ],
)
def test_errors_name_the_cause(call, cause):
    with pytest.raises(ValueError, match=cause):
        call(MODELS["bernstein_frechet"])
