"""The one-factor Gaussian correlations that tranche quotes imply, and pricing from a curve of base correlations."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, Literal, Self, overload

import numpy as np

from .. import _core
from .._families.elliptical import Gaussian
from .._support.inputs import Array, vector
from .._support.scipy_laws import HoldsLaws, picklable
from .._support.text import short
from .._support.warnings import warn
from .._valuation.settings import Settings
from ._contracts import Price, price_from, price_tranche
from ._quotes import TrancheQuote, by_maturity, quote_list, terms_at
from ._tenors import in_time_order
from ._terms import DATE_TERMS, Pool, contract_dates, contract_rows, kept, pool_size, tranche_label, tranche_list

_POOL_TERMS = ("recovery", "rate", "exposure", "defaulted")
_OTHER_TERMS = ("amortise", "sensitivities", "method", "tol", "paths", "rng", "unit")


class _GaussianPool:
    """A pool and the terms of `price_tranche`, as the core takes them."""

    def __init__(self, hazard: Any, dim: int | None, terms: dict[str, Any]) -> None:
        for unknown in sorted(set(terms) - {*DATE_TERMS, *_POOL_TERMS, *_OTHER_TERMS}):
            raise TypeError(f"{unknown!r} is not among the terms of price_tranche")
        for missing in sorted({"recovery", "rate"} - set(terms)):
            raise TypeError(f"the term {missing!r} is missing")
        self._hazard, self._terms, self._size = hazard, terms, pool_size(hazard, dim)
        pool = Pool(self._size, hazard, **{key: terms[key] for key in _POOL_TERMS if key in terms})
        self._labels = pool.labels
        tol, paths, rng = map(terms.get, ("tol", "paths", "rng"))
        settings = Settings(self._copula(0), terms.get("method", "auto"), tol, paths, rng)
        if settings.method == "monte_carlo":
            self._terms = terms | {"paths": settings.paths, "rng": settings.use_seed()}
        options = settings.for_core(terms.get("unit"), settings.paths)
        self.in_core = _core.GaussianPool(self._size, pool.market, pool.in_core(), options, pool.names or ())
        self.dates = contract_dates(**{key: terms[key] for key in DATE_TERMS if key in terms})
        self.amortise = bool(terms.get("amortise", True))

    def _copula(self, correlation: float) -> Gaussian:
        return Gaussian.one_factor(np.full(self._size, np.sqrt(correlation)))._with_labels(self._labels)

    def quote(self, quote: TrancheQuote) -> _core.TrancheQuote:
        tranche = _core.Tranche(quote.attach, quote.detach, self.amortise)
        return _core.TrancheQuote(tranche, self.dates, quote.spread, quote.upfront, quote.width)

    def warn_if_inaccurate(self, correlation: float, attach: float, detach: float) -> None:
        price_tranche(self._copula(correlation), self._hazard, attach, detach, **self._terms)


@overload
def implied_correlation(
    quote: TrancheQuote, hazard: Any, *, dim: int | None = None, all_roots: Literal[False] = False, **terms: Any
) -> float: ...
@overload
def implied_correlation(
    quote: TrancheQuote, hazard: Any, *, dim: int | None = None, all_roots: Literal[True], **terms: Any
) -> list[float]: ...
def implied_correlation(
    quote: TrancheQuote, hazard: Any, *, dim: int | None = None, all_roots: bool = False, **terms: Any
) -> float | list[float]:
    """The pairwise correlation at which the one-factor Gaussian copula reprices a tranche.

    Args:
        quote: The tranche and its market price.
        hazard: Flat hazard rates or `HazardCurve`s.
        dim: The number of names, if `hazard` is one value for all.
        all_roots: A mezzanine tranche can have two correlations. This lists both.
        terms: Those of `price_tranche`, such as `maturity`, `recovery` and `rate`.

    Returns:
        The lowest correlation, or a rising list of them.

    >>> from bfcopula.credit import TrancheQuote
    >>> equity = TrancheQuote(0, 0.03, 0.05, upfront=0.1034)
    >>> round(implied_correlation(equity, 0.00382, dim=125, maturity=5, recovery=0.4, rate=0.03), 2)
    0.18
    """
    quote_list([quote])
    pool = _GaussianPool(hazard, dim, terms_at(quote.maturity, terms))
    roots = _core.implied_correlations(pool.in_core, pool.quote(quote), bool(all_roots))
    for root in roots:
        pool.warn_if_inaccurate(root, quote.attach, quote.detach)
    return roots if all_roots else roots[0]


def _one_maturity(quotes: Sequence[TrancheQuote], terms: dict[str, Any]) -> dict[str, Any]:
    maturity, *others = by_maturity(quote_list(quotes))
    if others:
        raise ValueError("base correlation is for one maturity, but the quotes have several; take each in turn")
    return terms_at(maturity, terms)


def base_correlation(quotes: Sequence[TrancheQuote], hazard: Any, *, dim: int | None = None, **terms: Any) -> Array:
    """Bootstraps base correlations, as in McGinty and others (2004). `BaseCorrelation` prices from them.

    Args:
        quotes: Tranches of one maturity, which start at 0 and touch, in any order.
        hazard, dim, terms: As for `implied_correlation`.

    Returns:
        The correlation from 0 to each quote's detachment.
    """
    pool = _GaussianPool(hazard, dim, _one_maturity(quotes, terms))
    order = np.argsort([quote.detach for quote in quotes], kind="stable")
    correlations = np.empty(len(quotes))
    correlations[order] = _core.base_correlation(pool.in_core, [pool.quote(quotes[k]) for k in order])
    for quote, correlation in zip(quotes, correlations, strict=True):
        pool.warn_if_inaccurate(correlation, 0, quote.detach)
    return correlations


class BaseCorrelation(HoldsLaws):
    """Prices any tranche as the difference of two that start at 0, each at the Gaussian correlation of its own top.

    The curve is linear between its points and flat beyond them. It is not a model of the pool, and can give prices
    that no model would: `price` warns of those, and `arbitrages` lists them.

    Args:
        detach, correlations: The points of the curve.
        hazard: Flat hazard rates or `HazardCurve`s.
        dim: The number of names, if `hazard` is one value for all.
        terms: Those of `price_tranche`. `recovery=LinkedRecovery(...)` reaches senior quotes that a fixed one cannot.
    """

    def __init__(self, detach: Any, correlations: Any, hazard: Any, *, dim: int | None = None, **terms: Any) -> None:
        points = vector(detach, "detach")
        order, (values,) = in_time_order(detach, points, "detach", correlations=correlations)
        self.detach: Array = points[order]
        self.correlations: Array = values.copy()
        self._market = kept(hazard), pool_size(hazard, dim), {key: kept(own) for key, own in terms.items()}
        self._in_core()

    @classmethod
    def from_quotes(cls, quotes: Sequence[TrancheQuote], hazard: Any, *, dim: int | None = None, **terms: Any) -> Self:
        """Bootstraps the curve.

        Args:
            quotes, hazard, dim, terms: As for `base_correlation`.

        Returns:
            The curve that reprices the quotes.
        """
        quotes = sorted(quote_list(quotes), key=lambda quote: quote.detach)
        correlations = base_correlation(quotes, hazard, dim=dim, **terms)
        return cls([quote.detach for quote in quotes], correlations, hazard, dim=dim, **_one_maturity(quotes, terms))

    def _in_core(self) -> tuple[_core.BaseCorrelation, bool]:
        pool = _GaussianPool(*self._market)
        return _core.BaseCorrelation(
            self.detach.tolist(), self.correlations.tolist(), pool.in_core, pool.dates
        ), pool.amortise

    def arbitrages(self) -> list[tuple[float, float]]:
        """Prices thin tranches along the whole curve.

        Returns:
            The ranges of strikes in which one's expected loss is negative, or above that of the one below.
        """
        return self._in_core()[0].arbitrages(None)

    def price(self, attach: Any, detach: Any) -> Price:
        """Prices a tranche or a list of them.

        It warns if a tranche's expected loss is negative, or out of order with those of the equally thick tranches
        on either side. The curve's own points are not set against each other: the market gave them.

        Args:
            attach, detach: Shares of the pool.

        Returns:
            The legs, as from `price_tranche`.
        """
        curve, amortise = self._in_core()
        tranches, labels = tranche_list(attach, detach, amortise)
        prices = [curve.price(tranche) for tranche in tranches]
        for tranche, label in zip(tranches, labels, strict=True):
            if faults := curve.arbitrages(tranche):
                places = " and ".join(tranche_label(*fault) for fault in faults)
                warn(
                    f"the base correlations give an arbitrage around the {label} tranche: the expected loss of "
                    f"{places} is negative, or above that of a tranche below it. credit.imply gives a true model"
                )
        return price_from(prices, labels, np.ndim(attach) == np.ndim(detach) == 0)._with_rows(
            contract_rows(attach, detach)
        )

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_market": picklable(self._market, "the BaseCorrelation")}

    def __repr__(self) -> str:
        return f"BaseCorrelation({short(self.detach)}, {short(self.correlations)})"
