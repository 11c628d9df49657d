"""One copula that reprices a whole market of tranches, and what that market says about other tranches."""

from __future__ import annotations

import itertools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from .. import _core
from .._copula import Copula
from .._families.extremes import Independence
from .._families.implied import Implied
from .._support.inputs import Array, number
from .._support.warnings import ConvergenceWarning, warn
from ._contracts import Legs, Price, price_tranche
from ._curves import DiscountCurve
from ._dates import Date, Schedule
from ._quotes import TrancheQuote, by_maturity, compared, quote_list, quote_table, terms_at
from ._terms import DATE_TERMS, Pool, contract_dates, kept, pool_size

#: How far, as a share of its protection, a quote may move in the search for bounds. The first covers the states' own
#: error in time. The others serve only where quotes in conflict leave no weights at all.
_SLACKS = (2e-5, 2e-4, 2e-3, 2e-2)


def _pool(model: Copula | int, hazard: Any, terms: dict[str, Any]) -> Pool:
    return Pool(model, hazard, **{key: terms[key] for key in ("recovery", "rate", "exposure", "defaulted")})


def _for_core(quote: TrancheQuote, terms: dict[str, Any]) -> _core.TrancheQuote:
    dates = contract_dates(**{key: own for key, own in terms_at(quote.maturity, terms).items() if key in DATE_TERMS})
    tranche = _core.Tranche(quote.attach, quote.detach, bool(terms["amortise"]))
    return _core.TrancheQuote(tranche, dates, quote.spread, quote.upfront, quote.width)


@dataclass(frozen=True, repr=False)
class ImpliedFit:
    """The result of `imply`.

    Attributes:
        copula: The `Implied` copula.
        recovery: The names' mean recovery, as it was given. The copula holds each state's factor on it.
        quotes: The quotes, as they were given.
        fitted: The model's upfront or spread for each quote, from the ordinary pricing.
        relative_errors: Those of the par spreads, however each quote is written.
        conflicts: The quotes that were not met.
    """

    copula: Implied
    recovery: Any
    quotes: tuple[TrancheQuote, ...]
    fitted: Array
    relative_errors: Array
    conflicts: tuple[TrancheQuote, ...]
    _legs: Legs
    _hazard: Any
    _terms: dict[str, Any]

    @property
    def rmse(self) -> float:
        """The root-mean-square relative error."""
        return float(np.sqrt(np.mean(self.relative_errors**2)))

    def _maturity(self, maturity: float | Schedule | Date | None) -> float | Schedule | Date | None:
        groups = list(by_maturity(self.quotes))
        if maturity is not None or any(self._terms.get(key) is not None for key in ("maturity", "schedule")):
            return maturity
        if len(groups) > 1:
            raise TypeError("the quotes have several maturities, so give one as maturity")
        return groups[0]  # type: ignore[no-any-return]

    def price(self, attach: Any, detach: Any, maturity: float | Schedule | Date | None = None, **options: Any) -> Price:
        """`price_tranche` under the copula, on the fit's own curves and terms.

        Args:
            attach, detach: Shares of the pool, or lists of them.
            maturity: As in a `TrancheQuote`. The default is the fit's own, if it has just one.
            options: Other arguments of `price_tranche`, which replace the fit's own.

        Returns:
            A `Price`.
        """
        terms = terms_at(self._maturity(maturity), self._terms) | options
        return price_tranche(self.copula, self._hazard, attach, detach, **terms)

    def bounds(
        self, attach: float, detach: float, maturity: float | Schedule | Date | None = None
    ) -> tuple[float, float]:
        """The least and greatest par spread of a tranche, over all weights on the states that meet the quotes.

        A quote counts as met within its bid and ask, or within this fit's own miss. The prior's weights play no part,
        but its states do: a model outside them can lie outside the bounds.

        Args:
            attach, detach: Shares of the pool.
            maturity: As in a `TrancheQuote`. The default is the fit's own, if it has just one.

        Returns:
            (least, greatest), a year.
        """
        from scipy.optimize import linprog

        target = TrancheQuote(attach, detach, 0.0, maturity=self._maturity(maturity))
        own = float(self.price(attach, detach, maturity).spread)
        pool = _pool(self.copula, self._hazard, self._terms)
        quotes = [_for_core(quote, self._terms) for quote in (*self.quotes, target)]
        fixed = self.copula.recovery_scales is None
        problem = _core.ImpliedProblem(self.copula._handle, pool.market, pool.exposure, pool.recovery, quotes, fixed)
        protection, annuity = problem.protection().T, problem.annuity().T
        spreads, upfronts, widths = np.array([(q.spread, q.upfront, q.width) for q in self.quotes], dtype=float).T
        sizes = np.array([_core.quoted_protection(quote, pool.market) for quote in quotes[:-1]])
        values = (protection[:-1] - spreads[:, None] * annuity[:-1] - upfronts[:, None]) / sizes[:, None]
        halves = widths[:, None] / 2 * np.where(upfronts[:, None] != 0, 1, annuity[:-1]) / sizes[:, None]
        missed = (np.abs(self._legs._upfront(spreads) - upfronts) / sizes)[:, None]
        inside = missed <= (widths / 2 * np.where(upfronts != 0, 1, self._legs.annuity) / sizes)[:, None]
        # A spread is a ratio. With the weights scaled to give an annuity of 1 it is linear (Charnes and Cooper, 1962).
        equal = np.vstack([(problem.margins().reshape(annuity.shape[1], -1) - problem.margin_targets).T, annuity[-1]])
        for slack in _SLACKS:
            room = np.where(inside, halves, missed) + slack
            ends = [
                linprog(
                    sign * protection[-1] / max(own, 1e-8),
                    np.vstack([values - room, -values - room]),
                    np.zeros(2 * len(values)),
                    equal,
                    np.eye(len(equal))[-1],
                    options={"presolve": False},
                )
                for sign in (1, -1)
            ]
            if all(end.success for end in ends):
                low, high = (float(protection[-1] @ end.x) for end in ends)
                return max(0.0, min(low, own)), max(high, own)
        raise ValueError(f"the quotes conflict too much to bound the {target._label()} tranche")

    def __repr__(self) -> str:
        verdict = f"{len(self.conflicts)} not met" if self.conflicts else "all met"
        title = f"{len(self.copula.weights)} states for {len(self.quotes)} quotes; {verdict}"
        return f"{title}\n" + quote_table(self.quotes, self.fitted, self.relative_errors, "+.1e")


def _inversions(fit: ImpliedFit) -> list[str]:
    """Under any model a tranche is worth no more than one below it, for the same premium."""
    par = np.array([q.spread + q.upfront / own for q, own in zip(fit.quotes, np.ravel(fit._legs.annuity), strict=True)])
    return [
        f"{senior._label()} pays more than {junior._label()}, which lies below it"
        for (j, junior), (s, senior) in itertools.permutations(enumerate(fit.quotes), 2)
        if junior.maturity == senior.maturity
        and junior.attach < senior.attach
        and junior.detach <= senior.detach
        and par[s] > par[j]
        and (junior in fit.conflicts or senior in fit.conflicts)
    ]


def imply(
    quotes: Sequence[TrancheQuote],
    hazard: Any,
    dim: int | None = None,
    *,
    recovery: Any,
    rate: float | DiscountCurve,
    amortise: bool = True,
    exposure: Any = 1.0,
    defaulted: Mapping[Any, float] | None = None,
    fixed_recovery: bool = False,
    max_error: float = 0.005,
    **dates: Any,
) -> ImpliedFit:
    """The copula that reprices tranche quotes, at one maturity or several, and is nearest to a fixed prior.

    It minimises the sum of weight log(weight / prior) over a fixed list of states, such that each quote has protection
    - spread annuity = upfront, the margins are uniform, and each name's own swap keeps its price.

    The problem is convex, so there is no start to choose and nothing random. If no weights on its states meet the
    quotes, it gives the nearest, with a `ConvergenceWarning` that names those in conflict.

    Args:
        quotes: A list of `TrancheQuote`s.
        hazard: Flat hazard rates or `HazardCurve`s: one for all the names, a list, or by name.
        dim: The number of names, if `hazard` is one value for all.
        recovery: The mean recovery: one number for all the names, or one for each.
        rate: A flat continuously compounded rate, or a `DiscountCurve`.
        amortise, exposure, defaulted: As for `price_tranche`.
        fixed_recovery: Holds recovery the same in every state. Stressed markets are then often out of reach.
        max_error: The relative miss, beyond any bid and ask, from which a quote is reported as in conflict. It does not
            change the fit.
        dates: Those of `price_tranche`, such as `maturity` or `schedule`.

    Returns:
        An `ImpliedFit`, which prices and bounds other tranches.

    >>> quotes = [bf.credit.TrancheQuote(0, 0.1, 0.05), bf.credit.TrancheQuote(0.1, 0.3, 0.006)]
    >>> fit = bf.credit.imply(quotes, 0.011, 10, maturity=5, recovery=0.4, rate=0.03)
    >>> round(1e4 * fit.price(0.1, 0.3).spread, 1)
    60.0
    """
    quotes = quote_list(quotes)
    if unknown := sorted(set(dates) - set(DATE_TERMS)):
        raise TypeError(f"imply takes no argument {unknown[0]!r}")
    if not number(max_error, "max_error") >= 0:
        raise ValueError(f"max_error must not be negative, but is {max_error}")
    given = {"recovery": recovery, "rate": rate, "amortise": amortise, "exposure": exposure, "defaulted": defaulted}
    hazard, terms = kept(hazard), {key: kept(own) for key, own in (dates | given).items()}
    size = pool_size(hazard, dim)
    pool = _pool(size, hazard, terms)
    blank = Independence(size, names=pool.names)._handle
    for_core = [_for_core(quote, terms) for quote in quotes]
    found = _core.imply(blank, pool.market, pool.exposure, pool.recovery, for_core, bool(fixed_recovery))
    legs = Legs(*(np.array([getattr(price, leg) for price in found.prices]) for leg in ("protection", "annuity")))
    fitted, errors = compared(legs, quotes)
    missed = [k for k in np.argsort(found.misses)[::-1] if found.misses[k] > max_error]
    conflicts = tuple(quotes[k] for k in sorted(missed))
    copula = Implied._from_handle(found.copula, pool.labels)
    fit = ImpliedFit(copula, terms["recovery"], tuple(quotes), fitted, errors, conflicts, legs, hazard, terms)
    if missed:
        listed = ", ".join(f"{quotes[k]._label()} by {errors[k]:+.1%}" for k in missed)
        inversions = "; ".join(_inversions(fit))
        cause = (
            f"The quotes hold an arbitrage: {inversions}"
            if inversions
            else "They hold an arbitrage, among themselves or against the names' curves, or are beyond the states"
            + "; fixed_recovery=False reaches further" * bool(fixed_recovery)
        )
        warn(f"the quotes conflict, and the nearest model misses {listed}. {cause}", ConvergenceWarning)
    return fit
