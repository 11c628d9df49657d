"""Fits to yearly default counts, against the likelihood written out."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import special, stats

import bfcopula as bf
from bfcopula import credit

RATES = np.array([0.002, 0.02, 0.15])


def counts(years, seed=0, df=np.inf):
    rng = np.random.default_rng(seed)
    obligors = rng.integers([600, 200, 20], [1200, 800, 90], (years, 3))
    scale = np.ones((years, 1)) if np.isinf(df) else np.sqrt(rng.chisquare(df, (years, 1)) / df)
    chances = special.ndtr((scale * stats.t.ppf(RATES, df) - 0.3 * rng.normal(size=(years, 1))) / np.sqrt(0.91))
    return obligors, rng.binomial(obligors, chances)


def literal(fit, obligors, defaults, nodes=1):
    if fit.m is not None:
        orders = stats.binom.sf(np.arange(fit.m)[:, None], fit.m, fit.default_prob)
        chances, weights = fit.positive * orders + (1 - fit.positive) * fit.default_prob, np.full(fit.m, 1 / fit.m)
    else:
        x, y = (
            np.linspace(-8, 8, 320 * nodes + 1)[:, None, None],
            np.linspace(-2.5, 1.2, 185 * nodes + 1)[:, None] if fit.df else np.zeros((1, 1)),
        )
        weights = stats.norm.pdf(x) * (stats.chi2.pdf(fit.df * np.exp(2 * y), fit.df) * np.exp(2 * y) if fit.df else 1)
        cuts, rho = stats.t.ppf(fit.default_prob, fit.df or np.inf), fit.asset_correlation
        chances = special.ndtr((np.exp(y) * cuts - np.sqrt(rho) * x) / np.sqrt(1 - rho)).reshape(-1, 3)
        weights = weights.ravel() / weights.sum()
    return sum(
        special.logsumexp(stats.binom.logpmf(d, n, chances).sum(axis=1), b=weights)
        for n, d in zip(obligors, defaults, strict=True)
    )


@pytest.mark.parametrize(("family", "fixed"), [(bf.Gaussian, {}), (bf.StudentT, {"df": 12}), (bf.BernsteinFrechet, {})])
def test_the_likelihood_and_the_pool(family, fixed):
    obligors, defaults = counts(12, df=12)
    fit = credit.fit_default_counts(obligors, defaults, family, **fixed)
    assert fit.converged and fit.loglik == pytest.approx(literal(fit, obligors, defaults), abs=1e-5)
    assert np.all(fit.standard_errors["default_prob"] > 0)
    law = credit.loss_distribution(*fit.pool([5, 0, 10]))
    assert law.mean() == pytest.approx(fit.default_prob @ [5, 0, 10], rel=1e-6)


def test_large_counts_in_several_grades_pin_the_scale_of_a_t():
    obligors, rng = np.full((3, 3), 40_000), np.random.default_rng(3)
    scores = rng.uniform(0.85, 1.15, (3, 1)) * stats.t.ppf(RATES, 30) + [[0.3], [-0.1], [0]]
    defaults = rng.binomial(obligors, special.ndtr(scores))
    fit = credit.fit_default_counts(obligors, defaults, bf.StudentT, df=30)
    assert fit.loglik == pytest.approx(literal(fit, obligors, defaults, nodes=3), abs=1e-4)


@pytest.mark.slow
def test_standard_errors_match_the_spread_over_samples():
    fits = [credit.fit_default_counts(*counts(60, seed)) for seed in range(60)]
    misses = [
        np.append(fit.default_prob - RATES, fit.asset_correlation - 0.09)
        / np.append(fit.standard_errors["default_prob"], fit.standard_errors["asset_correlation"])
        for fit in fits
    ]
    assert_allclose(np.sqrt(np.mean(np.square(misses), axis=0)), 1, atol=0.35)


def test_labels_absent_years_and_a_grade_without_defaults():
    obligors, defaults = (pd.DataFrame(own, columns=["A", "B", "C"], dtype=float) for own in counts(10))
    defaults["A"] = 0.0
    obligors.loc[3, "C"] = defaults.loc[3, "C"] = np.nan
    with pytest.warns(bf.BoundaryWarning, match="grade A has no defaults"):
        fit = credit.fit_default_counts(obligors, defaults.loc[::-1, ["C", "A", "B"]])
    rest = credit.fit_default_counts(obligors[["B", "C"]].fillna(0), defaults[["B", "C"]].fillna(0))
    assert fit.default_prob[0] == 0 and fit.loglik == pytest.approx(rest.loglik, abs=1e-6)
    assert_allclose(fit.pool({"C": 2}).default_prob, fit.default_prob[[2, 2]])
    defaults.loc[4, "C"] = 500
    with pytest.raises(ValueError, match="row 4, grade C has 500 defaults"):
        credit.fit_default_counts(obligors, defaults)


@pytest.mark.parametrize("pattern", ["{grade}{kind}", "{kind} of {grade}"])
def test_columns_are_matched_by_the_grade_within_their_labels(pattern):
    obligors, defaults = (
        pd.DataFrame(table, columns=[pattern.format(grade=grade, kind=kind) for grade in ("BBB", "BB", "B")])
        for table, kind in zip(counts(12), ("obligors", "defaults"), strict=True)
    )
    shuffled = credit.fit_default_counts(obligors, defaults.iloc[:, [1, 2, 0]])
    assert_allclose(shuffled.default_prob, credit.fit_default_counts(*counts(12)).default_prob)
