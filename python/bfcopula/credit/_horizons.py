"""Losses beyond one year's defaults: from changes of rating, and over several periods."""

from __future__ import annotations

from typing import Any

from .._copula import Copula
from .._support.inputs import Rng
from .._valuation.settings import Method
from .._valuation.stress import Factors, Given
from ._loss_distribution import LossDistribution, solve
from ._problem import Problem


def migration_distribution(
    c: Copula,
    transition: Any,
    rating: Any,
    values: Any,
    recovery: Any = 1.0,
    obligor: Any = None,
    *,
    given: Given = None,
    factors: Factors = None,
    method: Method = "auto",
    tol: float | None = None,
    paths: int | None = None,
    rng: Rng = None,
    unit: float | None = None,
) -> LossDistribution:
    """The distribution of a book's fall in value as its names change grade (Gupton, Finger and Bhatia, 1997).

    A name's row of `transition`, summed from default upwards, cuts its U into grades. An upgrade is a negative loss.

    Args:
        c: The copula, with a column for each name.
        transition: From grades by to grades, from the best to default, as probabilities or percentages. What a row
            lacks by rounding goes to its likeliest grade. A labelled column of withdrawn ratings, such as "NR", is
            shared among the grades in proportion, with a warning.
        rating: Each name's present grade, or one for all: a label of `transition`; or a row's position from 0, if the
            rows run from the best grade with none left out.
        values: What each name is worth at the horizon in each grade, or one row for all. Columns are matched to the
            grades by label. A short position has negative values.
        recovery: A factor on the value in default, in any form that `loss_distribution` takes. To use it, give the
            claim as that value.
        obligor: For several bonds of one name, each one's name or column. `values` and `recovery` then have a row for
            each bond.
        given, factors, method, tol, paths, rng, unit: As for `loss_distribution`.

    Returns:
        A `LossDistribution`, of the value at the present grades less that at the new ones.

    >>> transition = [[0.90, 0.09, 0.01], [0.05, 0.90, 0.05]]
    >>> law = bf.credit.migration_distribution(bf.Gaussian(0.3), transition, [0, 1], [100, 95, 40])
    >>> round(law.mean(), 4), round(law.value_at_risk(0.99), 4)
    (3.55, 60.0)
    """
    book = {"transition": transition, "rating": rating, "values": values, "recovery": recovery, "obligor": obligor}
    return solve(Problem.of_migrations, None, c, given, factors, method, tol, paths, rng, unit, **book)


def lifetime_distribution(
    c: Copula,
    default_prob: Any,
    exposure: Any = 1.0,
    recovery: Any = 0.0,
    obligor: Any = None,
    *,
    given: Given = None,
    factors: Factors = None,
    method: Method = "auto",
    tol: float | None = None,
    paths: int | None = None,
    rng: Rng = None,
    unit: float | None = None,
) -> LossDistribution:
    """The distribution of a book's loss over several periods, as its exposures amortise (Li, 2000).

    A name defaults in the first period whose cumulative probability its U is under, and loses that period's exposure,
    less its recovery.

    Args:
        c: The copula, with a column for each name.
        default_prob: Cumulative default probabilities, as names by periods, or one row for all.
        exposure: What is owed on a default in each period, as names by periods; discounted, if the loss is to be. A
            list has one for each name or one for each period, and a number is for all.
        recovery: For each name, in any form that `loss_distribution` takes. A `LinkedRecovery` takes the last
            period's probability as F, so early defaults recover least.
        obligor, given, factors, method, tol, paths, rng, unit: As for `loss_distribution`.

    Returns:
        A `LossDistribution`.

    >>> law = bf.credit.lifetime_distribution(bf.Independence(2), [0.1, 0.3, 0.4], [[90, 60, 30], [50, 50, 0]])
    >>> round(law.mean(), 4)
    39.0
    """
    book = {"default_prob": default_prob, "exposure": exposure, "recovery": recovery, "obligor": obligor}
    return solve(Problem.of_periods, None, c, given, factors, method, tol, paths, rng, unit, **book)
