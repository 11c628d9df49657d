"""Default probabilities and dependence, from yearly counts by grade."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from .. import _core
from .._copula import Copula
from .._families.bernstein_frechet import BernsteinFrechet
from .._families.elliptical import Gaussian, StudentT
from .._support.alignment import Keyed, keyed, per_column
from .._support.inputs import Array, number, whole_number
from .._support.labels import Labels, Names, read_names
from .._support.text import table
from .._support.warnings import BoundaryWarning, ConvergenceWarning, warn
from ._count_tables import folded, read_counts

_DF_RANGE = 2.0, 1000.0
_MOST_DEGREE = 1000
#: Beyond this loading, a factor's nodes would be too many for large counts.
_MOST_LOADING = 0.98


class GradedPool(NamedTuple):
    """The first two arguments of `loss_distribution`."""

    copula: Copula
    default_prob: Array


@dataclass(frozen=True, repr=False, eq=False)
class DefaultCountsFit:
    """The maximum-likelihood fit of one factor a year, which every grade shares.

    Attributes:
        family: `Gaussian`, `StudentT` or `BernsteinFrechet`.
        grades: The grades' names, if the counts had any.
        default_prob: Each grade's yearly default probability.
        standard_errors: By the names of the attributes above, from the observed information. A parameter on the edge of
            its range gets NaN, and `m` has none.
        loglik: The log-likelihood, with the binomial coefficients.
        n_parameters: The number that were estimated, with `m` if it was searched for.
        converged: Whether the search met its tolerance.
        boundary: Why the fit lies on the edge of its family; empty if it does not.
        asset_correlation, df: For the Gaussian and the t, or None.
        positive, m: The Bernstein Fréchet copula's weight and degree, or None.
    """

    family: type[Copula]
    grades: Names
    default_prob: Array
    standard_errors: dict[str, Any]
    loglik: float
    n_parameters: int
    converged: bool
    boundary: str = ""
    asset_correlation: float | None = None
    df: float | None = None
    positive: float | None = None
    m: int | None = None

    @property
    def aic(self) -> float:
        """Akaike's criterion; lower is better."""
        return 2 * self.n_parameters - 2 * self.loglik

    def pool(self, sizes: Any) -> GradedPool:
        """A pool of the fitted model, for `loss_distribution(*fit.pool(sizes))`.

        Args:
            sizes: The number of names in each grade: one for all, a list, or a mapping by grade.

        Returns:
            (copula, default_prob), with the names grade after grade.
        """
        given = keyed(sizes, "sizes")
        if given is not None and self.grades and not (given.is_column and given.labels.is_default):
            spellings = dict(zip(folded(self.grades), self.grades, strict=True))
            grades = [
                spellings.get(plain, own)
                for plain, own in zip(folded(given.labels.text), given.labels.text, strict=True)
            ]
            absent = [grade for grade in self.grades if grade not in grades]
            sizes = Keyed(Labels((*grades, *absent)), [*given.values, *[0] * len(absent)], False)
        counts = per_column(sizes, read_names(self.grades), "sizes")
        if len(counts) not in (1, len(self.default_prob)):
            raise ValueError(f"sizes has length {len(counts)}, but there are {len(self.default_prob)} grades")
        if not (np.all((counts >= 0) & (counts == np.round(counts))) and 0 < counts.sum() < 1e9):
            raise ValueError(f"sizes must be whole numbers of names, not all 0, but are {counts.tolist()}")
        default_prob = np.repeat(self.default_prob, counts.astype(int))
        strength = math.sqrt(self.asset_correlation or 0) if self.positive is None else self.positive
        return GradedPool(_copula(np.full(len(default_prob), strength), self.df, self.m), default_prob)

    def __repr__(self) -> str:
        errors = self.standard_errors
        grades = self.grades or range(len(self.default_prob))
        rows = [
            [f"default_prob {grade}", f"{value:.4g}", f"{error:.2g}"]
            for grade, value, error in zip(grades, self.default_prob, errors["default_prob"], strict=True)
        ]
        for name in ("asset_correlation", "df", "positive", "m"):
            if (value := getattr(self, name)) is not None:
                rows.append([name, f"{value:.4g}", f"{errors[name]:.2g}" if name in errors else ""])
        title = f"{self.family.__name__} fit to default counts: log-likelihood {self.loglik:.3f}, AIC {self.aic:.2f}"
        return "\n".join(
            [title, table(["", "estimate", "standard error"], rows), *[self.boundary] * bool(self.boundary)]
        )


def _copula(strengths: Array, df: float | None, m: int | None) -> Copula:
    if m is not None:
        return BernsteinFrechet(strengths, m=m)
    return Gaussian.one_factor(strengths) if df is None else StudentT.one_factor(strengths, df)


class _Likelihood:
    """Its parameters are the free grades' normal scores, a loading or a weight, and then perhaps 1 / df."""

    def __init__(self, obligors: Array, defaults: Array, df: float | None, fits_df: bool, m: int | None) -> None:
        from scipy.special import ndtri

        self.counts, self.df, self.fits_df, self.m = (obligors, defaults), df, fits_df, m
        self.rates = defaults.sum(axis=0) / obligors.sum(axis=0)
        self.free = (self.rates > 0) & (self.rates < 1)
        self.grades = int(self.free.sum())
        self.start = np.array([*ndtri(self.rates[self.free]), 0.25 if m is None else 0.5, *[0.02] * fits_df])
        strength = (0.0, _MOST_LOADING if m is None else 1.0)
        self.bounds = np.array([*[(-8.0, 8.0)] * self.grades, strength, *[1 / np.flip(_DF_RANGE)] * fits_df])

    def unpack(self, x: Array) -> tuple[Array, float, float | None]:
        from scipy.special import ndtr

        default_prob = self.rates.copy()
        default_prob[self.free] = ndtr(x[: self.grades])
        return default_prob, float(x[self.grades]), float(1 / x[-1]) if self.fits_df else self.df

    def __call__(self, x: Array) -> float:
        default_prob, strength, df = self.unpack(x)
        grades = _copula(np.full(len(default_prob), strength), df, self.m)
        return -_core.default_counts_log_likelihood(grades._handle, default_prob, *self.counts)

    def minimise(self, start: Array) -> Any:
        from scipy.optimize import minimize

        # At this scale a step of 1 is about a standard error in each parameter.
        scale = np.array([*[0.1] * (self.grades + 1), *[0.01] * self.fits_df])
        options: Any = {"ftol": 1e-11, "gtol": 1e-4, "eps": 1e-5}
        bounds: Any = self.bounds / scale[:, None]

        def scaled(y: Any) -> float:
            return self(y * scale)

        found = minimize(scaled, start / scale, method="L-BFGS-B", bounds=bounds, options=options)
        found.x = np.clip(found.x * scale, *self.bounds.T)
        return found


def _best_degree(fit_at: Callable[[int], Any]) -> int:
    """A coarse pass over all the degrees, since the likelihood can have several peaks, and then finer ones."""
    tried: dict[int, float] = {}
    low, high = 2, _MOST_DEGREE
    for count in (14, 7, 7, 7):
        for m in sorted({round(value) for value in np.geomspace(low, high, count)} - set(tried)):
            tried[m] = fit_at(m).fun
        best = min(tried, key=tried.__getitem__)
        low, high = max([2, *(m for m in tried if m < best)]), min([_MOST_DEGREE, *(m for m in tried if m > best)])
    return best


def _standard_errors(function: _Likelihood, x: Array, inside: Any) -> Array:
    steps = np.diag(np.minimum(1e-3, np.abs(function.bounds - x[:, None]).min(axis=1) / 2))[inside]
    hessian = np.empty((len(steps), len(steps)))
    for i, j in zip(*np.tril_indices(len(steps)), strict=True):
        a, b = steps[i], steps[j]
        bend = function(x + a + b) - function(x + a - b) - function(x - a + b) + function(x - a - b)
        hessian[i, j] = hessian[j, i] = bend / (4 * a.max() * b.max())
    errors = np.full(len(x), np.nan)
    if np.linalg.eigvalsh(hessian).min() > 0:
        errors[inside] = np.sqrt(np.diag(np.linalg.inv(hessian)))
    return errors


def fit_default_counts(
    obligors: Any, defaults: Any, family: type[Copula] = Gaussian, *, df: float | None = None, m: int | None = None
) -> DefaultCountsFit:
    """Fits each grade's default probability, and the dependence that all the obligors of a year share.

    Given a year's factor, each grade's defaults are binomial. The year's likelihood is the mean over the factor of the
    product of those probabilities.

    Args:
        obligors, defaults: Years by grades, or one grade's years. NaN in both marks a grade that is absent that year.
            Years are matched by the index, or by a column named "year". Grades are matched by name, whatever their
            case and spaces, and also as "B obligors" and "B defaults".
        family: `Gaussian`, `StudentT` or `BernsteinFrechet`.
        df: The t's degrees of freedom. By default they are fitted, from 2 to 1000.
        m: The Bernstein Fréchet degree. By default it is searched for, from 2 to 1000.

    Returns:
        A `DefaultCountsFit`.

    >>> fit = bf.credit.fit_default_counts([400] * 6, [3, 12, 5, 30, 8, 2])
    >>> fit.default_prob.round(3).tolist(), round(fit.asset_correlation, 2)
    ([0.025], 0.11)
    """
    if family not in (Gaussian, StudentT, BernsteinFrechet):
        raise TypeError(f"family must be Gaussian, StudentT or BernsteinFrechet, but is {family!r}")
    if (df is not None and family is not StudentT) or (m is not None and family is not BernsteinFrechet):
        raise ValueError("df is only for StudentT, and m is only for BernsteinFrechet")
    n, d, grades = read_counts(obligors, defaults)
    fits_df = family is StudentT and df is None
    searches_m = family is BernsteinFrechet and m is None

    def fit_at(degree: int | None) -> Any:
        own = _Likelihood(n, d, None if df is None else number(df, "df"), fits_df, degree)
        found = own.minimise(own.start)
        found.function = own
        return found

    degree = _best_degree(fit_at) if searches_m else None if m is None else whole_number(m, "m", 2)
    found = fit_at(degree)
    function, x = found.function, found.x
    default_prob, strength, fitted_df = function.unpack(x)
    inside = np.abs(function.bounds - x[:, None]).min(axis=1) > np.where(
        np.arange(len(x)) == function.grades, 5e-3, 1e-5
    )
    errors = _standard_errors(function, x, inside)

    score_errors = errors[: function.grades] * np.exp(-(x[: function.grades] ** 2) / 2) / math.sqrt(2 * math.pi)
    by_grade = np.full(len(default_prob), np.nan)
    by_grade[function.free] = score_errors
    name, value, slope = (
        ("asset_correlation", strength**2, 2 * strength) if degree is None else ("positive", strength, 1)
    )
    standard_errors = {"default_prob": by_grade, name: float(slope * errors[function.grades])}
    if fits_df:
        standard_errors["df"] = float(errors[-1] / x[-1] ** 2)
    notes = [
        f"grade {grades[grade] if grades else grade} has no {'survivors' if default_prob[grade] else 'defaults'}"
        for grade in np.flatnonzero(~function.free)
    ]
    notes += [f"{name} = {value:.3g} is at the end of its range"] * (not inside[function.grades])
    notes += [f"df = {fitted_df:.4g} is at the end of its range"] if fits_df and not inside[-1] else []
    notes += [f"m = {degree} is at the end of its search"] * (searches_m and degree == _MOST_DEGREE)
    if notes:
        warn("; ".join(notes), BoundaryWarning)
    if not (converged := bool(found.success or np.abs(found.jac[inside]).max() < 1e-2)):
        warn(f"the fit did not converge: {found.message}", ConvergenceWarning)
    return DefaultCountsFit(
        family,
        grades,
        default_prob,
        standard_errors,
        -float(found.fun),
        len(default_prob) + 1 + fits_df + searches_m,
        converged,
        "; ".join(notes),
        asset_correlation=value if degree is None else None,
        df=fitted_df,
        positive=None if degree is None else value,
        m=degree,
    )
