"""Insurances and annuities on several lives. A life has died by time t when U_i <= F_i(t)."""

from __future__ import annotations

import math
from typing import Any, Literal, TypeAlias, get_args

from .. import _core
from .._copula import Copula
from .._support.alignment import per_column
from .._support.inputs import Rng, choice, whole_number
from .._support.units import warn_unless_years
from .._support.warnings import AccuracyWarning, warn
from .._valuation.settings import Method, Settings, Value, relative
from ..credit import DiscountCurve
from ..credit._curves import discounting
from ._mortality import death_rates

Status: TypeAlias = Literal["first_death", "last_survivor", "reversionary"]
Benefit: TypeAlias = Literal["insurance", "end_of_period_insurance", "annuity", "annuity_due", "annuity_immediate"]


def joint_life_value(
    c: Copula,
    mortality: Any,
    *,
    force_of_interest: float | DiscountCurve,
    status: Status = "first_death",
    benefit: Benefit = "insurance",
    term: int | None = None,
    deferment: int = 0,
    frequency: int = 1,
    table: Literal["rates", "survivors"] = "rates",
    method: Method = "auto",
    tol: float | None = None,
    paths: int | None = None,
    rng: Rng = None,
    survived: Any = 0,
) -> Value:
    """The present value of a unit benefit on several lives, with deaths uniform within each year of age.

    Life i has died by t when U_i <= F_i(t). With S(t) the probability that the status holds and B the discount
    factor, the insurance is the integral of B (-dS), and the annuity that of B S dt.

    Args:
        c: The copula, with a column for each life.
        mortality: For each life, its yearly death rates from the age at which the copula joins the lives; or one list
            for all. An index of ages puts the rows in order, and an abridged table is spread over the years with a
            warning.
        force_of_interest: log(1 + i) for a yearly rate i, or a `credit.DiscountCurve`.
        status: In force until the first death, or until the last; or, for a "reversionary" annuity, from the first
            life's death until the last of the others'.
        benefit: 1 when the status ends ("insurance"), or at the end of that period; or 1 a year while it holds, paid
            continuously ("annuity"), at the start of each period ("annuity_due"), or at its end.
        term: Whole years of cover, after the deferment. By default it is for life, and the tables must run until the
            status has surely ended.
        deferment: Whole years before cover starts.
        frequency: Periods a year.
        table: "survivors" takes each table as the numbers alive at successive ages.
        method: "auto" integrates the copula's cdf, for every family.
        tol: The exact method's relative tolerance, 1e-6 by default; under Monte Carlo without `paths`, the relative
            standard error to simulate to.
        paths: The number of paths under Monte Carlo; 100,000 by default.
        rng: A seed, a `numpy.random.Generator`, or None for fresh randomness.
        survived: The years of its table that each life is known to have survived, not necessarily whole: one number, or
            one for each life. The value is given that, and `term`, `deferment` and discounting run from there. Use it
            for a reserve, and for a copula of ages at death, whose tables start at birth.

    Returns:
        A `Value`, with its error.

    >>> terms = {"table": "survivors", "force_of_interest": 0, "benefit": "annuity_due"}
    >>> round(bf.insurance.joint_life_value(bf.Independence(2), [100, 50, 0], **terms).value, 6)
    1.25
    """
    settings = Settings(c, method, tol, paths, rng)
    choice(status, "status", get_args(Status))
    choice(benefit, "benefit", get_args(Benefit))
    choice(table, "table", ("rates", "survivors"))
    tables, lives = death_rates(c, mortality, table == "survivors")
    years_survived = per_column(survived, lives or c._shared_labels(survived=survived), "survived")
    if not len(years_survived):
        raise ValueError("survived is empty; give one number, or one for each life")
    contract = _core.LifeContract(
        getattr(_core.Status, status),
        getattr(_core.Benefit, benefit),
        0 if term is None else whole_number(term, "term", 1),
        whole_number(deferment, "deferment"),
        whole_number(frequency, "frequency", 1),
        years_survived.tolist(),
    )
    for argument, years in (("term", term or 0), ("deferment", deferment)):
        warn_unless_years(years, argument)
    discount = discounting(force_of_interest, "force_of_interest")
    options = settings.for_core()
    result = _core.joint_life_value(settings.handle, tables, discount, contract, options)
    if method != "monte_carlo":
        settings.check_accuracy(result.value, result.error)
        return Value(result.value, result.error, "exact")
    # A simulation that misses its tolerance has taken all the paths that it may.
    most = _core.more_paths(options, settings.paths, c.dim, math.inf) or settings.paths
    settings.check_simulation(most, lambda: relative(result.value, result.error))
    if not result.resolved:
        warn("few paths or none differ from the rest, so the error is a guess; ask for more", AccuracyWarning)
    return Value(result.value, result.error, "monte_carlo")
