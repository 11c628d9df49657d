"""Contracts on several lives."""

import itertools

import numpy as np
import pytest
from pymort import MortXML

import bfcopula as bf
import reference
from bfcopula.insurance import joint_life_value
from checks import assert_covered
from models import MODELS

CURVE = bf.credit.DiscountCurve([1.5, 4, 20], [-0.01, 0.06, 0.03])
LIVES = [np.linspace(0.02, 1, 12), np.append(np.linspace(0.1, 0.6, 6), 1), np.linspace(0.01, 1, 9)]


@pytest.mark.parametrize("age", [20, 50, 80])
def test_joint_life_table(age):
    case = reference.JOINT_LIFE_PUBLISHED
    rates = np.append([0.00085] * 5, MortXML.from_id(1149).Tables[1].Values["vals"])[age - 20 :]
    copulas = [bf.FactorFrechet([p] * 4, q) for p, q in zip(case["positive"], case["negative"], strict=True)]
    values = [joint_life_value(copula, [rates] * 4, force_of_interest=0.025).value for copula in copulas]
    assert values == pytest.approx(case[f"age{age}"], abs=1e-4)


def test_one_life_in_closed_form():
    rates, force = LIVES[0], 0.04
    alive, discount = np.append(1, np.cumprod(1 - rates))[:-1], np.exp(-force * np.arange(12))

    def value(**terms):
        return joint_life_value(bf.Independence(1), rates, force_of_interest=force, **terms).value

    yearly = -np.expm1(-force) / force * alive * rates * discount
    assert [value(), value(term=4)] == pytest.approx([yearly.sum(), yearly[:4].sum()], rel=1e-12)
    assert value(benefit="annuity") == pytest.approx((1 - yearly.sum()) / force, rel=1e-12)
    assert value(benefit="annuity_due") == pytest.approx(alive @ discount, rel=1e-12)


@pytest.mark.parametrize(
    "name", ["bernstein_frechet", "factor_frechet", "clayton", "gumbel", "gaussian", "distorted_gab"]
)
@pytest.mark.parametrize(
    "benefit", ["insurance", "end_of_period_insurance", "annuity", "annuity_due", "annuity_immediate"]
)
def test_life_contracts_against_simulation_and_each_other(name, benefit):
    terms = {"force_of_interest": CURVE, "benefit": benefit, "frequency": 3, "deferment": 1}
    for status, term in itertools.product(["first_death", "last_survivor"], [None, 5]):
        exact = joint_life_value(MODELS[name], LIVES, status=status, term=term, **terms)
        simulated = joint_life_value(
            MODELS[name], LIVES, status=status, term=term, method="monte_carlo", paths=10_000, rng=0, **terms
        )
        assert_covered(*simulated[:2], exact.value, at_most=0.05)
    both = [
        joint_life_value(MODELS[name].marginal([0, 1]), LIVES[:2], status=status, **terms).value
        for status in ("first_death", "last_survivor")
    ]
    assert sum(both) == pytest.approx(
        sum(joint_life_value(bf.Independence(1), life, **terms).value for life in LIVES[:2]), rel=1e-6
    )


def test_a_table_that_ends_too_soon_is_refused():
    with pytest.raises(ValueError, match=r"ends after 3 years.*term"):
        joint_life_value(bf.Independence(2), [[0.1] * 3, LIVES[0]], force_of_interest=0.03)
    with pytest.raises(ValueError, match="percentage"):
        joint_life_value(bf.Independence(2), [2.5, 100], force_of_interest=0.03)


def test_the_illustrative_life_table_of_the_society_of_actuaries():
    """From age 13 the table is Makeham's law, as in Bowers et al. (1997)."""

    def value(ages, **terms):
        years = [np.arange(age, 141) for age in ages]
        survivors = [np.exp(-0.0007 * x - 0.00005 * 10 ** (0.04 * x) / np.log(10**0.04)) for x in years]
        return joint_life_value(
            bf.Independence(2), survivors, table="survivors", force_of_interest=np.log(1.06), **terms
        ).value

    assert round(value([60, 70], benefit="annuity_due"), 4) == 7.5563
    assert round(value([50, 60], benefit="annuity_due", status="last_survivor"), 4) == 14.2178
    assert round(value([60, 70], benefit="end_of_period_insurance", status="last_survivor"), 4) == 0.3118


def test_monthly_deferred_and_reversionary_benefits_by_their_definitions():
    copula, times = bf.Clayton(1.5), 2 + np.arange(37) / 12
    dead = np.column_stack(
        [1 - np.interp(times, np.arange(len(q) + 1), np.append(1, np.cumprod(1 - q))) for q in LIVES[:2]]
    )
    discount, widowed = CURVE.discount(times), dead[:, 0] - copula.cdf(dead)
    terms = {"force_of_interest": CURVE, "deferment": 2, "term": 3, "frequency": 12}
    for status, benefit, truth in (
        ("first_death", "end_of_period_insurance", -np.diff(copula.sf(dead)) @ discount[1:]),
        ("last_survivor", "annuity_due", (1 - copula.cdf(dead))[:-1] @ discount[:-1] / 12),
        ("reversionary", "annuity_immediate", widowed[1:] @ discount[1:] / 12),
    ):
        assert joint_life_value(copula, LIVES[:2], status=status, benefit=benefit, **terms).value == pytest.approx(
            truth
        )
        simulated = joint_life_value(
            copula, LIVES[:2], status=status, benefit=benefit, method="monte_carlo", paths=20_000, rng=0, **terms
        )
        assert_covered(*simulated[:2], truth, at_most=0.05)
    with pytest.raises(ValueError, match="reversionary status is for an annuity"):
        joint_life_value(copula, LIVES[:2], force_of_interest=0, status="reversionary")
    with pytest.raises(ValueError, match="survivors must not rise"):
        joint_life_value(copula, [100, 90, 95], force_of_interest=0, table="survivors")


def simulated_survivors(copula, survived, paths):
    """Each life's further years, among the paths on which all have survived."""
    u = copula.rvs(paths, rng=1)
    cdfs = [1 - np.append(1, np.cumprod(1 - rates)) for rates in LIVES]
    left = np.column_stack([np.interp(own, cdf, np.arange(len(cdf))) for own, cdf in zip(u.T, cdfs, strict=True)])
    left -= survived
    return left[(left > 0).all(axis=1)]


@pytest.mark.parametrize(
    "name", ["bernstein_frechet", "factor_frechet", "clayton", "gumbel", "gaussian", "distorted_gab"]
)
@pytest.mark.parametrize("status", ["first_death", "last_survivor", "reversionary"])
def test_reserves_match_a_simulation_of_the_survivors(name, status):
    survived = [2.3, 1, 0.5]
    left = simulated_survivors(MODELS[name], survived, 100_000)
    end = left.min(axis=1) if status == "first_death" else left.max(axis=1)
    start = left[:, 0] if status == "reversionary" else np.zeros(len(left))
    dates, covered = 1 + np.arange(11) / 2, (end > 1) & (end <= 6)
    paid = np.exp(-0.05 * dates) * ((start[:, None] <= dates) & (dates < end[:, None])) / 2
    payoffs = {
        "annuity": np.subtract(*np.exp(-0.05 * np.clip([start, end], 1, 6))) / 0.05,
        "annuity_due": paid[:, :-1].sum(axis=1),
        "annuity_immediate": paid[:, 1:].sum(axis=1),
    }
    if status != "reversionary":
        payoffs["insurance"] = covered * np.exp(-0.05 * end)
        payoffs["end_of_period_insurance"] = covered * np.exp(-0.05 * np.ceil(2 * end) / 2)
    terms = {"force_of_interest": 0.05, "status": status, "deferment": 1, "term": 5, "frequency": 2}
    for benefit, payoff in payoffs.items():
        exact = joint_life_value(MODELS[name], LIVES, benefit=benefit, survived=survived, **terms)
        assert_covered(payoff.mean(), payoff.std() / np.sqrt(len(payoff)), exact.value, at_most=0.02)
    simulated = joint_life_value(
        MODELS[name], LIVES, benefit=benefit, survived=survived, method="monte_carlo", paths=5000, rng=0, **terms
    )
    assert_covered(*simulated[:2], exact.value, at_most=0.05)


@pytest.mark.parametrize("lives", [2, 7])
@pytest.mark.parametrize("status", ["first_death", "last_survivor", "reversionary"])
@pytest.mark.parametrize("survived", [3, 25])
def test_reserves_keep_their_digits_when_few_survive(lives, status, survived):
    """Under a survival Clayton copula the survivors have the same copula, and margins in closed form."""
    rates = np.append(np.linspace(0.5, 0.9, 30), 1)
    alive = np.append(1, np.cumprod(1 - rates))[survived:]
    with np.errstate(divide="ignore"):
        margin = (1 + (alive**-0.5 - alive[0] ** -0.5) / (lives * alive[0] ** -0.5 - lives + 1)) ** -2
    copula = bf.Clayton(0.5, lives).survival()
    terms = {"force_of_interest": 0.03, "benefit": "annuity_due", "status": status}
    found = joint_life_value(copula, rates, survived=survived, **terms)
    assert found.value == pytest.approx(joint_life_value(copula, margin, table="survivors", **terms).value, rel=1e-9)


def test_survived_follows_labels_and_is_checked():
    tables, terms = {"he": LIVES[0], "she": LIVES[1]}, {"force_of_interest": 0.03}
    expected = joint_life_value(bf.Frank(4), LIVES[:2], survived=[3, 1], **terms).value
    for copula in (bf.Frank(4), bf.Frank(4, names=["she", "he"])):
        found = joint_life_value(copula, tables, survived={"she": 1, "he": 3}, **terms)
        assert found.value == pytest.approx(expected, rel=1e-12)
    for survived, words in (([1, 7], "survived is 7 for life 1"), (-1, "negative"), ([1, 2, 3], "3 entries")):
        with pytest.raises(ValueError, match=words):
            joint_life_value(bf.Frank(4), LIVES[:2], survived=survived, **terms)
    with pytest.raises(ValueError, match="cannot all have survived"):
        joint_life_value(bf.Countermonotonic(), LIVES[:2], survived=5, **terms)
    with pytest.raises(ValueError, match="ends after 1 years"):
        joint_life_value(bf.Frank(4), [0.1] * 4, survived=2.5, **terms)
