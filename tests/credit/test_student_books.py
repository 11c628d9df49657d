"""The exact one-factor t on books large enough for its rule by levels of the conditional mean."""

import functools

import numpy as np
import pytest
from scipy import special, stats

import bfcopula as bf
from bfcopula import credit
from checks import assert_covered

TOO_TIGHT_FOR_LEVELS = 1e-11


def two_factor_grid(df, scale_step=0.05):
    """Plain trapezoid rules for the normal factor and the logarithm of the scale."""
    x, log_scale = np.arange(-7.5, 7.5, 0.08), np.arange(-28 / df - 0.7, 1.5, scale_step)
    scale = np.exp(log_scale)
    weights = np.outer(stats.norm.pdf(x), stats.chi2.pdf(df * scale**2, df) * scale**2).ravel()
    return np.repeat(x, len(scale)), np.tile(scale, len(x)), weights / weights.sum()


def binomial_pmfs(size, scores):
    k = np.arange(size + 1)
    logs = np.outer(special.log_ndtr(scores), k) + np.outer(special.log_ndtr(-scores), size - k)
    return np.exp(np.maximum(logs + np.log(special.comb(size, k)), -200))


@pytest.mark.parametrize(
    ("df", "giant_prob", "giant_loading", "first_loss"),
    [
        (5, 1e-3, 0.55, 3),
        (30, 1e-6, 0.3, 3),
        (15, 0.01, 0.0, 3),
        pytest.param(10, 0.5, 0.3, -1, marks=pytest.mark.slow),
    ],
)
def test_two_grades_and_a_giant_against_plain_quadrature(df, giant_prob, giant_loading, first_loss):
    sizes, probabilities, loadings = [150, 250, 1], np.array([0.002, 0.03, giant_prob]), [0.5, 0.35, giant_loading]
    losses = np.array([first_loss, 2, 700])
    x, scale, weights = two_factor_grid(df)
    first, second, giant = (
        binomial_pmfs(size, (stats.t.ppf(probability, df) * scale - loading * x) / np.sqrt(1 - loading**2))
        for size, probability, loading in zip(sizes, probabilities, loadings, strict=True)
    )
    joint = np.stack([(first * (weights * giant[:, k])[:, None]).T @ second for k in (0, 1)], axis=-1)
    parts = np.indices(joint.shape) * losses[:, None, None, None]
    total = parts.sum(axis=0)

    grade = np.repeat([0, 1, 2], sizes)
    copula = bf.StudentT.one_factor(np.take(loadings, grade), df)
    found = credit.loss_distribution(copula, probabilities[grade], losses[grade], 0)
    points = np.arange(total.min(), total.max(), 7)
    tails = 1 - np.cumsum(np.bincount((total - total.min()).ravel(), joint.ravel()))[points - total.min()]
    assert_covered(*found.sf(points, return_error=True), tails, errors=1, at_most=1e-6, slack=1e-12)
    for level in (0.9, 0.9995):
        at = total == found.value_at_risk(level)
        beyond = joint * (total > found.value_at_risk(level))
        in_tail = beyond + joint * at * (1 - level - beyond.sum()) / joint[at].sum()
        for measure, picked in (("expected_shortfall", in_tail), ("value_at_risk", joint * at)):
            truth = (parts * picked).sum(axis=(1, 2, 3)) / picked.sum()
            by_grade = found.contributions(measure, level, by=grade, return_error=True)
            assert_covered(*by_grade, truth, errors=1, at_most=1e-3, slack=1e-9)
    centred = total - (joint * total).sum()
    truth = (parts * centred * joint).sum(axis=(1, 2, 3)) / np.sqrt((joint * centred**2).sum())
    assert_covered(*found.contributions("std", by=grade, return_error=True), truth, errors=1, at_most=1e-4)


def test_the_probability_that_migrations_cancel():
    """Thresholds on both sides make it sharp in the scale, which the integral over the factor does not smooth."""
    df, bonds, loading = 5, 300, 0.45
    x, scale, weights = two_factor_grid(df, scale_step=0.025)
    down, up = (
        special.ndtr((stats.t.ppf(probability, df) * scale - sign * loading * x) / np.sqrt(1 - loading**2))
        for probability, sign in ((0.03, 1), (0.04, -1))
    )
    stay = np.maximum(1 - down - up, 1e-300)
    # A default loses as much as an upgrade gains, so the loss is 0 when their counts are equal.
    pairs = np.arange(bonds // 2 + 1)
    logs = special.gammaln(bonds + 1) - 2 * special.gammaln(pairs + 1) - special.gammaln(bonds - 2 * pairs + 1)
    logs = logs + special.xlogy(pairs, (down * up)[:, None]) + np.outer(np.log(stay), bonds - 2 * pairs)
    copula = bf.StudentT.one_factor(np.full(bonds, loading), df)
    found = credit.migration_distribution(copula, [[0.9, 0.09, 0.01], [0.04, 0.93, 0.03]], 1, [2, 1, 0])
    tails, errors = found.sf([-1, 0], return_error=True)
    assert_covered(
        tails[0] - tails[1], errors.sum(), weights @ np.exp(np.maximum(logs, -200)).sum(axis=1), errors=1, at_most=1e-4
    )


def untidy_book(seed):
    rng = np.random.default_rng(seed)
    n, df = rng.choice([300, 600]), rng.choice([2, 4, 8, 30, 100])
    probabilities = [
        rng.choice([3e-4, 1e-3, 3e-3, 0.01, 0.04, 0.15], n),
        np.exp(rng.uniform(np.log(1e-6), np.log(0.5), n)),
        rng.uniform(0.002, 0.03, n),
    ][rng.integers(3)]
    loadings = [rng.uniform(0.35, 0.5, n), rng.uniform(0.1, 0.8, n), 0.5 * (rng.random(n) > 0.05)][rng.integers(3)]
    exposures = np.ceil(rng.lognormal(1, 1, n)) * np.where(rng.random(n) < rng.choice([0, 0.1]), -1, 1)
    exposures[0], exposures[1] = 1, rng.choice([1, 1000])
    return bf.StudentT.one_factor(loadings, df), probabilities, exposures, 0


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(30))
def test_untidy_books_against_the_product_rule(seed):
    found, truth = (
        credit.loss_distribution(*untidy_book(seed), method="exact", tol=tol) for tol in (1e-6, TOO_TIGHT_FOR_LEVELS)
    )
    tails, errors = truth.sf(found.losses, return_error=True)
    assert_covered(*found.sf(found.losses, return_error=True), tails, errors=1, at_most=1e-6, slack=errors)
    # At 0.999, the quantile of a giant with a probability of 0.001 would fall in a gap.
    for measure in (("expected_shortfall", 0.9), ("expected_shortfall", 0.9995), ("value_at_risk", 0.998), ("std",)):
        parts, errors = truth.contributions(*measure, return_error=True)
        assert_covered(*found.contributions(*measure, return_error=True), parts, errors=1, at_most=0.01, slack=errors)


@functools.cache
def two_classes(count, loading, default_prob):
    """Given the two factors, each class's defaults are binomial."""
    x, logs = np.arange(-7.5, 7.5, 0.02 if count > 20 else 0.04)[:, None], np.arange(-11, 4.6, 0.08)
    joint = 0
    for log, weight in zip(logs, 0.08 * np.exp(logs) * stats.chi2.pdf(np.exp(logs), 5), strict=True):
        pmfs = []
        for size, a, p in ((count, loading, default_prob), (200 - count, 0.4, 0.01)):
            k, z = np.arange(size + 1), (stats.t.ppf(p, 5) * np.sqrt(np.exp(log) / 5) - a * x) / np.sqrt(1 - a**2)
            ways = special.gammaln(size + 1) - special.gammaln(k + 1) - special.gammaln(size + 1 - k)
            pmfs.append(np.exp(ways + k * special.log_ndtr(z) + (size - k) * special.log_ndtr(-z)))
        joint = joint + (weight * np.diff(x[:2, 0]) * stats.norm.pdf(x) * pmfs[0]).T @ pmfs[1]
    pmf = np.bincount(np.add.outer(3 * np.arange(count + 1), np.arange(201 - count)).ravel(), joint.ravel())
    is_steep = np.arange(200) < count
    copula = bf.StudentT.one_factor(np.where(is_steep, loading, 0.4), 5)
    return copula, np.where(is_steep, default_prob, 0.01), np.where(is_steep, 3, 1), pmf


@pytest.mark.slow
@pytest.mark.parametrize("steep", [(20, 0.95, 0.04), (160, 0.8, 0.03)])
def test_errors_cover_a_class_of_names_with_a_higher_loading(steep):
    *book, pmf = two_classes(*steep)
    tails, errors = credit.loss_distribution(*book).sf(np.arange(len(pmf) - 1.0), return_error=True)
    assert np.all(np.abs(tails - np.cumsum(pmf[:0:-1])[::-1]) < errors + 1e-11)


@pytest.mark.parametrize("tol", [1e-4, 1e-6, 1e-8])
def test_errors_of_tranches_cover_such_a_class(tol):
    copula, default_prob, exposure, pmf = two_classes(20, 0.95, 0.04)
    points = np.array([0, 0.03, 0.06, 0.09, 0.12, 0.22, 0.3, 0.4, 0.6])
    lost = np.diff(np.minimum.outer(points, np.linspace(0, 1, len(pmf))) @ pmf) / np.diff(points)
    terms = {"maturity": 1, "frequency": 1, "recovery": 0, "rate": 0, "premium": "arrears", "exposure": exposure}
    price = credit.price_tranche(copula, -np.log1p(-default_prob), points[:-1], points[1:], tol=tol, **terms)
    assert_covered(price.spread, price.error, lost / (1 - lost), errors=1, at_most=tol, slack=1e-12)


def test_errors_of_a_total_cover_such_a_class():
    copula, default_prob, exposure, pmf = two_classes(20, 0.95, 0.04)
    margins = {p: stats.bernoulli(p) for p in set(default_prob)}
    total = bf.aggregate(copula, [margins[p] for p in default_prob], weights=exposure)
    points = np.arange(0, 200, 9)
    tails = np.cumsum(pmf[:0:-1])[::-1][points]
    assert_covered(*total.sf(points, return_error=True), tails, errors=1, at_most=1e-4, slack=1e-12)
