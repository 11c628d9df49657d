"""The law of a sum of lines."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import Any, Literal, overload

import numpy as np

from .. import _core
from .._copula import Copula
from .._support.alignment import paired
from .._support.frames import FrameKind, labelled_by_name
from .._support.groups import read_groups
from .._support.inputs import Array, Rng, choice, floats, number
from .._support.labels import Labels, read_names
from .._support.scipy_laws import HoldsLaws, picklable
from .._support.totals import warn_of_totals
from .._support.types import ByName, FrameName, Numbers
from .._support.units import warn_unless_confidence
from .._support.warnings import AccuracyWarning, warn
from .._valuation.margins import Margin, read_margins
from .._valuation.risk_measures import Figure, RiskMeasures
from .._valuation.settings import Method, Settings, Value, relative

_DEFAULT_TOL = 1e-4


class TotalLoss(RiskMeasures, HoldsLaws):
    """The law of the sum of the lines. `aggregate` makes one, and each figure is worked out when it is asked for.

    Attributes:
        method: "exact" or "monte_carlo".
        paths: The number of simulated paths, or None.
    """

    _law: _core.Total

    def __init__(
        self, copula: Copula, margins: list[Margin], labels: Labels | None, settings: dict[str, Any], totals: Array
    ) -> None:
        self._copula, self._margins, self._labels, self._settings = copula, margins, labels, settings
        options = _core.PricingOptions(
            getattr(_core.Method, settings["method"]),
            settings["tol"] or _DEFAULT_TOL,
            settings["paths"],
            settings["seed"],
            0.0,
        )
        self._law = _core.aggregate(copula._handle, [margin.in_core for margin in margins], options, totals)
        self.method = self._law.method.name
        self.paths = settings["paths"] if self.method == "monte_carlo" else None

    def _check(self, measures: Sequence[Figure]) -> None:
        if self.paths is not None:
            return super()._check(measures)
        tol = self._settings["tol"]
        # The default tolerance is an aim, which cautious estimates may pass tenfold.
        missed = [
            own for own in measures if not own.resolved and (tol or own.error > 10 * _DEFAULT_TOL * abs(own.value))
        ]
        if missed:
            value, error = missed[0].value, missed[0].error
            warn(
                f"{value:.6g} has an error of {error:.2g}, which misses tol = {tol or _DEFAULT_TOL:g}", AccuracyWarning
            )

    def _cdf(self, loss: float) -> Figure:
        return self._law.cdf(loss)

    def _layers(self, attach: Any, limit: Any) -> tuple[list[_core.Measure], Value]:
        attach, limit = paired(attach=attach, limit=limit)
        attaches, limits = np.broadcast_arrays(
            floats(attach, "attach"), floats(math.inf if limit is None else limit, "limit")
        )
        measures = self._law.layers([_core.Cover(*cover) for cover in zip(attaches.flat, limits.flat, strict=True)])
        values, errors = self._shaped(measures, attaches.shape)
        return measures, Value(values, errors, self.method)

    def layer(self, attach: float | Numbers, limit: float | Numbers | None = None) -> Value:
        """The expected loss to a layer: E min((total - attach)+, limit).

        Args:
            attach: Where it starts, in money; or an array.
            limit: The most that it pays; or an array. With none, this is the stop-loss premium.

        Returns:
            A `Value`, with its error.
        """
        measures, value = self._layers(attach, limit)
        self._check(measures)
        return value

    @overload
    def shortfall_contributions(
        self, level: float, by: Any = None, frame: None = None, *, return_error: Literal[False] = False
    ) -> Array: ...
    @overload
    def shortfall_contributions(
        self, level: float, by: Any = None, frame: None = None, *, return_error: Literal[True]
    ) -> tuple[Array, Array]: ...
    @overload
    def shortfall_contributions(
        self, level: float, by: Any = None, *, frame: FrameName, return_error: Literal[False] = False
    ) -> ByName: ...
    @overload
    def shortfall_contributions(
        self, level: float, by: Any = None, *, frame: FrameName, return_error: Literal[True]
    ) -> tuple[ByName, ByName]: ...
    def shortfall_contributions(
        self, level: float, by: Any = None, frame: FrameKind = None, *, return_error: bool = False
    ) -> Any:
        """Each line's mean given that the total is in its tail. They add up to `expected_shortfall(level)`.

        Args:
            level: A confidence level, such as 0.995.
            by: A label for each line, or several columns of them. The parts are then summed by label, in the labels'
                sorted order.
            frame: "pandas" or "polars", for a labelled result.
            return_error: Also give the error: an estimate if exact, and a standard error under Monte Carlo.

        Returns:
            A part for each line or label; with `return_error`, (parts, errors).
        """
        groups = None if by is None else read_groups(by, self._labels, len(self._margins))
        measures = self._law.shortfall_contributions(level := number(level, "level"))
        self._check(measures)
        warn_unless_confidence(level)
        parts, errors = (
            labelled_by_name(own, self._labels, frame, title)
            if groups is None
            else groups.labelled(np.bincount(groups.places, own).astype(float), frame, title)
            for own, title in zip(self._shaped(measures, (len(measures),)), ("contribution", "error"), strict=True)
        )
        return (parts, errors) if return_error else parts

    @overload
    def diversification_benefit(
        self, level: float, measure: str = ..., *, return_error: Literal[False] = False
    ) -> float: ...
    @overload
    def diversification_benefit(
        self, level: float, measure: str = ..., *, return_error: Literal[True]
    ) -> tuple[float, float]: ...
    def diversification_benefit(
        self, level: float, measure: str = "expected_shortfall", *, return_error: bool = False
    ) -> Any:
        """The sum of the lines' own risk measures, less the total's; in money.

        Args:
            level: A confidence level, such as 0.995.
            measure: "expected_shortfall" or "value_at_risk".
            return_error: Also give the error: an estimate if exact, and a standard error under Monte Carlo.

        Returns:
            A float; with `return_error`, (value, error).
        """
        choice(measure, "measure", ("expected_shortfall", "value_at_risk"))
        alone = getattr(self._law, f"standalone_{measure}")(level := number(level, "level"))
        together, error = getattr(self, measure)(level, return_error=True)
        benefit = sum(own.value for own in alone) - together
        return (benefit, error + sum(own.error for own in alone)) if return_error else benefit

    def __getstate__(self) -> dict[str, Any]:
        laws = [margin.law for margin in self._margins]
        return {
            "copula": self._copula,
            "margins": picklable(laws, "the total"),
            "labels": self._labels,
            "settings": self._settings,
            "totals": self._law.totals(),
        }

    def __setstate__(self, state: dict[str, Any]) -> None:
        labels = read_names(state["labels"])
        margins = read_margins(state["copula"], state["margins"], labels)
        TotalLoss.__init__(self, state["copula"], margins, labels, state["settings"], state["totals"])

    def __repr__(self) -> str:
        how = "exact" if self.paths is None else f"Monte Carlo, {self.paths:,} paths"
        title = f"Total of {len(self._margins):,} lines ({how})"
        try:
            return f"{title}\nmean {self._law.mean().value:,.6g}\n{self._table()}"
        except ValueError:
            return f"{title}\nno finite mean\n{self._table(with_shortfall=False)}"


def _totals(c: Copula, margins: Any, settings: Settings) -> Callable[[int], TotalLoss]:
    """A function from a number of paths to the total."""
    labels = c._shared_labels(margins=margins)
    lines = read_margins(c, margins, labels)
    warn_of_totals(labels, None, "margins")
    method = "automatic" if settings.method == "auto" else settings.method

    def with_paths(paths: int) -> TotalLoss:
        own = {"method": method, "tol": settings.tol if settings.given_tol else None, "paths": paths, "seed": 0}
        total = TotalLoss(c, lines, labels, own, np.empty(0))
        return total if total.paths is None else TotalLoss(c, lines, labels, own | {"seed": settings.seed}, np.empty(0))

    return with_paths


def aggregate(
    c: Copula,
    margins: Any,
    *,
    method: Method = "auto",
    tol: float | None = None,
    paths: int | None = None,
    rng: Rng = None,
) -> TotalLoss:
    """The law of X_1 + ... + X_n, whose ranks follow the copula.

    Given the copula's latent state the lines are independent, so the exact law is a mixture of convolutions.

    Args:
        c: The copula, with a column for each line.
        margins: One law for all the lines, a list, or a mapping by name. Each is a SciPy law, an `EmpiricalMargin`, or
            an object with `cdf` and `ppf`. It may have atoms, negative values, or no mean.
        method: "auto" is exact if the copula has a latent state, and Monte Carlo otherwise.
        tol: The exact method's relative tolerance for each figure, 1e-4 by default. Under Monte Carlo without `paths`,
            the relative standard error to simulate the 99% value at risk to.
        paths: The default is 100,000.
        rng: A seed, a `numpy.random.Generator`, or None for fresh randomness.

    Returns:
        A `TotalLoss`, with its risk measures, layers and allocation.

    >>> from scipy import stats
    >>> round(bf.insurance.aggregate(bf.Independence(2), stats.expon()).sf(3), 3)
    0.199
    """
    settings = Settings(c, method, tol, paths, rng, default_tol=_DEFAULT_TOL)
    with_paths = _totals(c, margins, settings)
    total = with_paths(settings.paths)
    if total.paths is None:
        return total

    def relative_error(own: TotalLoss) -> float:
        measure = own._law.value_at_risk(0.99)
        return relative(measure.value, measure.error)

    return settings.simulate(with_paths, relative_error)


def stop_loss_premium(
    c: Copula,
    margins: Any,
    retention: float | Numbers,
    *,
    method: Method = "auto",
    tol: float | None = None,
    paths: int | None = None,
    rng: Rng = None,
) -> Value:
    """E(X_1 + ... + X_n - retention)+.

    Args:
        c, margins, method, paths, rng: As for `aggregate`.
        retention: One, or an array of them, in money.
        tol: The premium's relative tolerance, 1e-4 by default; under Monte Carlo without `paths`, the relative standard
            error to simulate it to.

    Returns:
        A `Value`, with its error.

    >>> from scipy import stats
    >>> round(bf.insurance.stop_loss_premium(bf.Independence(2), stats.expon(), 2).value, 3)
    0.541
    """
    settings = Settings(c, method, tol, paths, rng, default_tol=_DEFAULT_TOL)
    with_paths = _totals(c, margins, settings)
    total = with_paths(settings.paths)
    if total.paths is None:
        return total.layer(floats(retention, "retention"))

    def run(count: int) -> tuple[TotalLoss, list[_core.Measure], Value]:
        own = with_paths(count)
        return own, *own._layers(floats(retention, "retention"), None)

    total, measures, value = settings.simulate(run, lambda result: relative(result[2].value, result[2].error))
    total._check(measures)
    return value
