"""An ARMA-GARCH filter from returns to pseudo-observations (Xie et al., section 5). Needs the `timeseries` extra."""

from __future__ import annotations

import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np

from . import _core
from ._support.alignment import by_name
from ._support.dates import require_oldest_first
from ._support.frames import FrameKind, column_label, holds_dates, labelled_rows, like, read_table, require_complete
from ._support.inputs import Array, choice, whole_numbers
from ._support.labels import Names
from ._support.points import read_points
from ._support.progress import Progress
from ._support.runtime import needs_extra
from ._support.text import table
from ._support.totals import read_data
from ._support.units import warn_of_prices
from ._support.warnings import ConvergenceWarning, warn
from ._valuation.empirical_margin import EmpiricalMargin

with needs_extra("timeseries"):
    from arch import arch_model
    from statsmodels.tsa.arima.model import ARIMA

__all__ = ["Filtered", "arma_garch"]

_LEAST_ROWS = 100


@dataclass(frozen=True, repr=False)
class Filtered:
    """Filtered returns. The three tables are of the input's kind.

    Attributes:
        pseudo_obs: The ranks of the standardised residuals, ready for a fit.
        residuals: The standardised residuals.
        volatility: Each period's conditional standard deviation.
        next_mean, next_volatility: The forecasts for the next period.
        models: Each column's (statsmodels, arch) results, for returns scaled to a unit variance.
        names: The columns' names, if the returns had any.
    """

    pseudo_obs: Any
    residuals: Any
    volatility: Any
    next_mean: Array
    next_volatility: Array
    models: tuple[tuple[Any, Any], ...]
    names: Names

    def next_returns(self, u: Any, *, frame: FrameKind = None) -> Any:
        """Turns a copula's sample into scenarios: next_mean + next_volatility times the residuals' quantile at u.

        Args:
            u: A point, or rows of points, in [0, 1].
            frame: "pandas" or "polars", for a labelled result.

        Returns:
            The next period's returns, in the shape of `u`.
        """
        residuals, labels, _ = read_table(self.residuals, "residuals")
        points, single = read_points(u, len(self.models), labels, "u")
        if points.shape[1] != len(self.models):
            raise ValueError(f"u has {points.shape[1]} columns, but {len(self.models)} were filtered")
        shocks = np.column_stack(
            [EmpiricalMargin(own).ppf(levels) for own, levels in zip(residuals.T, points.T, strict=True)]
        )
        scenarios = self.next_mean + self.next_volatility * shocks
        return scenarios[0] if single and frame is None else labelled_rows(scenarios, labels, frame, u)

    def __repr__(self) -> str:
        labels = self.names or tuple(map(str, range(len(self.models))))
        rows = [
            [
                label,
                str(arma.model.order[::2]),
                f"{garch.params['alpha[1]']:.3f}",
                f"{garch.params['beta[1]']:.3f}",
                f"{mean:.3g}",
                f"{volatility:.3g}",
            ]
            for label, (arma, garch), mean, volatility in zip(
                labels, self.models, self.next_mean, self.next_volatility, strict=True
            )
        ]
        return table(["column", "ARMA", "GARCH alpha", "GARCH beta", "next mean", "next volatility"], rows)


def _fit_column(returns: Array, order: list[int], dist: str, label: str) -> tuple[Any, Any]:
    with warnings.catch_warnings():
        # Their warnings name no column, and most are about starting values.
        warnings.simplefilter("ignore")
        arma = ARIMA(returns, order=(order[0], 0, order[1]), trend="c").fit(method_kwargs={"maxiter": 200})
        garch = arch_model(arma.resid, mean="Zero", dist=dist, rescale=False).fit(disp="off", show_warning=False)
    if garch.convergence_flag != 0 or not arma.mle_retvals.get("converged", True):
        warn(f"the ARMA-GARCH fit of {label} did not converge; try a lower order", ConvergenceWarning)
    return arma, garch


def arma_garch(returns: Any, order: Any = (1, 1), *, dist: str = "t") -> Filtered:
    """Fits an ARMA mean to each column, and then a GARCH(1, 1) variance to its residuals.

    With e_t the residual, the variance is s_t^2 = omega + alpha e_(t-1)^2 + beta s_(t-1)^2, and e_t / s_t is ranked.

    Args:
        returns: Of shape (rows, dim), oldest first, with at least 100 rows and no NaN. Dates in the index, or in a
            polars table's first column, are checked for their order.
        order: (AR, MA) for all columns, or one pair for each, in a list or by name.
        dist: The innovations' law in the GARCH likelihood: "t", "normal" or "skewt".

    Returns:
        The `Filtered` returns, whose `pseudo_obs` are ready for a fit.

    >>> returns = np.random.default_rng(0).normal(0, 0.01, (200, 1))
    >>> bf.timeseries.arma_garch(returns, order=(0, 0), dist="normal").pseudo_obs.shape
    (200, 1)
    """
    choice(dist, "dist", ("t", "normal", "skewt"))
    given = read_data(returns, "returns", is_index=holds_dates)
    values, names = given.values, given.names
    _core.check_sample(values, "returns", names or (), True)
    require_complete(values, names, "returns", "; the filter needs none")
    if len(values) < _LEAST_ROWS:
        raise ValueError(f"returns has {len(values)} rows, but the filter needs at least {_LEAST_ROWS}")
    if hasattr(order, "keys") and all(np.ndim(order[key]) for key in order.keys()):  # noqa: SIM118
        order = by_name(order, given.labels, "order")
    orders = [whole_numbers(own, "order") for own in (order if np.ndim(order) == 2 else [order] * values.shape[1])]
    if len(orders) != values.shape[1] or any(len(own) != 2 for own in orders):
        raise ValueError(f"order must be (AR, MA), or one such pair for each of the {values.shape[1]} columns")
    require_oldest_first(given.rows, "returns")
    warn_of_prices(given, "returns")

    scales = values.std(axis=0)
    with Progress("filtering") as progress:
        models = [
            _fit_column(values[:, k] / scales[k], orders[k], dist, column_label(names, k))
            for k in progress.over(range(len(orders)))
        ]
    residuals = np.column_stack([garch.std_resid for _, garch in models])
    return Filtered(
        like(returns, _core.pseudo_obs(residuals, ()), holds_dates),
        like(returns, residuals, holds_dates),
        like(returns, scales * np.column_stack([garch.conditional_volatility for _, garch in models]), holds_dates),
        scales * np.array([arma.forecast(1)[0] for arma, _ in models]),
        scales * np.sqrt([garch.forecast(horizon=1).variance.iloc[-1, 0] for _, garch in models]),
        tuple(models),
        names,
    )
