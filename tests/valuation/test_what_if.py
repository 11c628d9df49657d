"""A changed book keeps its lattice and its paths, and its change has a small error of its own."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import bfcopula as bf
from bfcopula import credit

MEASURES = ("value_at_risk", "expected_shortfall", "economic_capital", "std")


def level_of(measure, level):
    return None if measure == "std" else level


def loans(count):
    rng = np.random.default_rng(0)
    default_prob = rng.choice([0.001, 0.003, 0.01, 0.04], count)
    return rng.uniform(0.3, 0.5, count), default_prob, rng.lognormal(12, 1.2, count).round(2)


@pytest.mark.slow
def test_one_more_deal_among_2000_loans_costs_more_as_its_default_probability_rises():
    loadings, default_prob, exposure = loans(2001)
    copula, without = bf.Gaussian.one_factor(loadings), np.append(exposure[:-1], 0)
    found = {}
    for method in ("exact", "monte_carlo"):
        book = credit.loss_distribution(copula, default_prob, without, 0.45, method=method, paths=40_000, rng=0)
        deals = [
            book.what_if(default_prob=np.append(default_prob[:-1], p), exposure=np.append(without[:-1], 200_000))
            for p in (3e-4, 3e-3, 3e-2)
        ]
        assert [deal.unit for deal in deals] == [book.unit] * 3
        changes, errors = found[method] = np.transpose(
            [[deal.change(measure, 0.999, return_error=True) for deal in deals] for measure in MEASURES[:2]], (2, 0, 1)
        )
        assert np.all(np.diff(changes, prepend=0) > 0) and np.all(errors < 0.05 * changes)
    assert np.all(
        np.abs(found["exact"][0] - found["monte_carlo"][0]) < 4 * np.hypot(*(own[1] for own in found.values()))
    )


NAMES = 150
LOADINGS, DEFAULT_PROB, EXPOSURE = loans(NAMES)
TRANSITION = np.array([[0.9, 0.07, 0.025, 0.005], [0.06, 0.85, 0.07, 0.02], [0.01, 0.12, 0.77, 0.1]])
RATING, VALUES = np.arange(NAMES) % 3, np.outer(EXPOSURE, [1, 0.97, 0.88, 0.4])
CURVES, OBLIGOR = np.outer(DEFAULT_PROB, [1, 2.2, 3.5]), np.arange(NAMES)
FIRST = OBLIGOR == 0
COPULA = bf.Gaussian.one_factor(LOADINGS)
BOOKS = {
    "defaults": lambda **options: credit.loss_distribution(COPULA, DEFAULT_PROB, EXPOSURE, 0.4, OBLIGOR, **options),
    "random": lambda **options: credit.loss_distribution(COPULA, DEFAULT_PROB, EXPOSURE, stats.beta(2, 3), **options),
    "migration": lambda **options: credit.migration_distribution(COPULA, TRANSITION, RATING, VALUES, **options),
    "lifetime": lambda **options: credit.lifetime_distribution(COPULA, CURVES, VALUES[:, 1:], 0.4, **options),
}
#: Each says whether it changes only a few names.
CHANGES = [
    ("defaults", False, {"default_prob": 1.2 * DEFAULT_PROB}),
    ("defaults", False, {"default_prob": np.where(OBLIGOR % 2, 0.7, 1.3) * DEFAULT_PROB}),
    ("defaults", True, {"exposure": np.append(EXPOSURE, 4e5), "obligor": np.append(OBLIGOR, 3)}),
    ("defaults", False, {"c": bf.Gaussian.one_factor(LOADINGS + 0.03)}),
    (
        "random",
        True,
        {
            "c": bf.Gaussian.one_factor(np.append(LOADINGS, 0.6)),
            "default_prob": np.append(DEFAULT_PROB, 0.01),
            "exposure": np.append(EXPOSURE, 3e5),
        },
    ),
    ("random", False, {"exposure": np.where(OBLIGOR < 20, -EXPOSURE, EXPOSURE)}),
    ("migration", True, {"rating": np.where(FIRST, 2, RATING)}),
    ("migration", False, {"transition": TRANSITION @ np.vstack([0.1 * TRANSITION + 0.9 * np.eye(3, 4), np.eye(4)[3]])}),
    ("lifetime", False, {"default_prob": CURVES * [1.3, 1.1, 1.1]}),
    ("lifetime", True, {"default_prob": np.where(FIRST[:, None], 3, 1) * CURVES}),
]


@pytest.mark.parametrize(
    ("book", "is_few", "changes"), CHANGES, ids=[f"{book}-{'-'.join(own)}" for book, _, own in CHANGES]
)
def test_a_simulated_change_matches_the_exact_one(book, is_few, changes):
    exact, before = BOOKS[book](), BOOKS[book](method="monte_carlo", paths=10_000, rng=0)
    exact_after, after = exact.what_if(**changes), before.what_if(**changes)
    assert (exact_after.method, after.paths) == ("exact", 10_000)
    for measure in MEASURES:
        truth, doubt = exact_after.change(measure, level_of(measure, 0.99), return_error=True)
        change, error = after.change(measure, level_of(measure, 0.99), return_error=True)
        assert abs(change - truth) < 4 * error + doubt
    whole, noise = after.expected_shortfall(0.99, return_error=True)
    change, error = after.change("expected_shortfall", 0.99, return_error=True)
    assert abs(whole - exact_after.expected_shortfall(0.99)) < 4 * noise
    assert abs(whole - before.expected_shortfall(0.99) - change) < 2 * noise
    assert error <= (0.5 * noise if is_few else np.hypot(noise, before.expected_shortfall(0.99, return_error=True)[1]))


@pytest.mark.parametrize("book", BOOKS)
@pytest.mark.parametrize("options", [{}, {"method": "monte_carlo", "paths": 2000, "rng": 1}])
def test_no_change_gives_the_same_numbers_and_a_pickle_keeps_its_change(book, options):
    before = BOOKS[book](factors=(0, 0.2), given={4: (0.01, 0.5)}, **options)
    assert_array_equal(before.what_if().pmf, before.pmf)
    after = before.what_if(recovery=0.3).what_if(c=bf.Gaussian.one_factor(np.where(FIRST, 0.8, LOADINGS)))
    again = pickle.loads(pickle.dumps(after))
    assert again.change("std") == after.change("std") != 0
    assert_allclose(again.shortfall_contributions(0.9), after.shortfall_contributions(0.9), rtol=1e-9)
    assert after.what_if(given=None, factors=None).change("expected_shortfall", 0.9) < 0


def test_labels_carry_over_to_a_changed_table():
    table = pd.DataFrame({"pd": [0.1, 0.2, 0.05], "exposure": [1.0, 2, 4]}, list("abc"))
    laws = pd.Series([stats.uniform(), 0.5, stats.beta(1, 3)], table.index)
    loadings = pd.Series([0.2, 0.5, 0.7], table.index)
    book = credit.loss_distribution(
        bf.Gaussian.one_factor(loadings), table.pd, table.exposure, laws, given={"b": (0, 0.2)}
    )
    assert book.what_if(exposure=2 * table.exposure[::-1]).mean() == pytest.approx(2 * book.mean())
    turned = book.what_if(c=bf.Gaussian.one_factor(loadings.iloc[[2, 0, 1]]))
    assert turned.contributions("std", frame="pandas").to_dict() == pytest.approx(
        book.contributions("std", frame="pandas").to_dict(), rel=1e-4
    )
    with pytest.raises(ValueError, match=r"default_prob is matched by name, and it lacks \['d'\]"):
        book.what_if(c=bf.Gaussian.one_factor({**loadings, "d": 0.1}))
    with pytest.raises(TypeError, match=r"what_if takes the arguments c, default_prob, .* but was given 'values'"):
        book.what_if(values=1)
    with pytest.raises(ValueError, match="call it on the result of what_if"):
        book.change("std")


def test_a_later_edit_of_an_argument_changes_nothing():
    exposure = np.array([1.0, 2, 4])
    book = credit.loss_distribution(bf.Independence(3), 0.5, exposure)
    exposure[:] = 0
    assert book.what_if(default_prob=0.25).mean() == pytest.approx(1.75)


@pytest.mark.parametrize("options", [{}, {"method": "monte_carlo", "rng": 0}])
def test_a_portfolio_of_normals_changes_as_its_closed_form(options):
    corr, holdings, more = bf.Gaussian.one_factor([0.8, 0.3, -0.5]), np.array([10.0, 5, -2]), np.array([10.0, 5.2, -2])
    joint = bf.JointDistribution(corr, stats.norm(0.1))
    score, widening = stats.norm.ppf(0.99), np.diff([np.sqrt(own @ corr.corr @ own) for own in (holdings, more)])[0]
    truths = [score * widening - 0.02, stats.norm.pdf(score) / 0.01 * widening - 0.02, score * widening, widening]
    portfolio, total = (
        joint.portfolio_loss(holdings, **options),
        bf.aggregate(corr, stats.norm(0.1), -holdings, **options),
    )
    for after in (portfolio.what_if(holdings=more), pickle.loads(pickle.dumps(total.what_if(weights=-more)))):
        for measure, truth in zip(MEASURES, truths, strict=True):
            change, error = after.change(measure, level_of(measure, 0.99), return_error=True)
            assert abs(change - truth) <= (4 if options else 1) * error + 1e-12 and error < 0.08 * truth


def test_a_portfolio_keeps_the_stress_that_is_not_changed():
    joint = bf.JointDistribution(bf.Gaussian.one_factor([0.8, 0.3, 0.5]), stats.norm(0, 2))
    both = joint.portfolio_loss([1, 2, 3], given={0: -3}, factors=(0, 0.5))
    assert joint.portfolio_loss(1, given={0: -3}).what_if(holdings=[1, 2, 3], factors=(0, 0.5)).mean() == both.mean()
    assert both.what_if(given=None).mean() == joint.portfolio_loss([1, 2, 3], factors=(0, 0.5)).mean()


def test_a_change_under_linked_recoveries_has_a_small_error():
    book = credit.loss_distribution(COPULA, DEFAULT_PROB, EXPOSURE, credit.LinkedRecovery(stats.beta(2, 3)))
    deal = {"exposure": EXPOSURE + 2e4 * FIRST}
    change, error = book.what_if(**deal).change("expected_shortfall", 0.99, return_error=True)
    drawn = book.what_if(method="monte_carlo", paths=20_000).what_if(**deal)
    truth, noise = drawn.change("expected_shortfall", 0.99, return_error=True)
    assert abs(change - truth) < 4 * noise + error and error < 0.05 * change


def test_a_riskier_giant_gets_paths_that_cover_it():
    exposure, riskier = np.append(1000, np.ones(19)), np.append(0.0525, np.full(19, 0.05))
    book = bf.Gaussian.exchangeable(20, corr=0.2), 0.05, exposure, 0.0, range(20)
    truth, doubt = (
        credit.loss_distribution(*book).what_if(default_prob=riskier).expected_shortfall(0.999, return_error=True)
    )
    before = [credit.loss_distribution(*book, method="monte_carlo", paths=5000, rng=seed) for seed in range(12)]
    found, errors = np.transpose(
        [own.what_if(default_prob=riskier).expected_shortfall(0.999, return_error=True) for own in before]
    )
    assert np.sqrt(np.mean(np.square((found - truth) / (errors + doubt)))) < 1.6


def test_a_long_chain_is_pickled():
    law = credit.loss_distribution(bf.Independence(2), 0.5)
    for step in range(400):
        law = law.what_if(exposure=[1, 1 + step % 2])
    assert pickle.loads(pickle.dumps(law)).change("expected_shortfall", 0.9) == pytest.approx(1)
