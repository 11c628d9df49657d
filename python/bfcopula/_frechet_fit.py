"""Estimators for the two Fréchet families."""

from __future__ import annotations

from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from . import _core
from ._fit import Fit, FitOptions, Recipe, Sample
from ._frames import column_label
from ._inputs import Array, confidence_score
from ._pairs import nearest_weights, reduced_to_difference
from ._text import table

if TYPE_CHECKING:
    from ._frechet import BernsteinFrechet

#: A summary computes standard errors unasked only up to this much work, in rows times columns squared.
_SUMMARY_WORK = 2e7


class Weights(NamedTuple):
    positive: Array
    negative: Array


class BernsteinFrechetFit(Fit["BernsteinFrechet"]):
    """A Bernstein Fréchet fit.

    Attributes:
        pair_estimates: The matrices (alpha, gamma) from the pairwise EM, or None for the likelihood method.
    """

    def __init__(self, sample: Sample, pair_estimates: tuple[Array, Array] | None, **facts: Any) -> None:
        super().__init__(**facts)
        self.pair_estimates = pair_estimates
        self._data = (sample.values.copy(), sample.options) if pair_estimates is None else None

    @cached_property
    def covariance(self) -> Array:
        """The covariance of (positive, negative), stacked, allowing for the ranks and for the search over m.

        A weight on the edge of the simplex has NaN, since no normal approximation holds there.
        """
        if self._data is None:
            raise ValueError("standard errors need method='likelihood'")
        values, options = self._data
        given_m = _core.frechet_covariance(self.copula._handle, values, options.weights)
        searched = not options.m and 3 < self.copula.m < options.max_m
        return given_m + self._covariance_through_m(values, options) if searched else given_m

    def _covariance_through_m(self, values: Array, options: FitOptions) -> Array:
        """The weights' drift with m, times the variance of m that the likelihood's curvature implies."""
        m, own = self.copula.m, np.array([self.copula.positive, self.copula.negative])
        step = max(1, min(m // 10, options.max_m - m))
        curvature, ends = 2 * self.loglik, []
        for degree in (m - step, m + step):
            outcome = _core.fit(Recipe("bernstein_frechet"), values, options._replace(m=[degree]))
            weights = np.array([outcome["copula"].fields()[side] for side in Weights._fields])
            ends.append(min(weights, weights[::-1], key=lambda order: np.abs(order - own).sum()))
            curvature -= outcome["loglik"]
        drift = (ends[1] - ends[0]).ravel() / 2
        return np.asarray(np.outer(drift, drift) / max(curvature, 1e-12))

    @property
    def standard_errors(self) -> Weights:
        """The standard errors of `.positive` and `.negative`, from `covariance`."""
        return Weights(*np.sqrt(self.covariance.diagonal()).reshape(2, -1))

    def confidence_intervals(self, level: float = 0.95) -> Weights:
        """Normal intervals for `.positive` and `.negative`, each of shape (dim, 2), within [0, 1]."""
        reach = confidence_score(level) * np.array([-1, 1])
        pairs = zip((self.copula.positive, self.copula.negative), self.standard_errors, strict=True)
        return Weights(*(np.clip(weight[:, None] + error[:, None] * reach, 0, 1) for weight, error in pairs))

    def _parameters(self) -> str:
        copula = self.copula
        if self._data is None or self._data[0].size * copula.dim > _SUMMARY_WORK:
            return super()._parameters()
        errors = self.standard_errors
        columns = zip(
            copula._row_labels(),
            copula.positive,
            errors.positive,
            copula.negative,
            errors.negative,
            copula.independent,
            strict=True,
        )
        rows = [[label, *("-" if np.isnan(value) else f"{value:.4f}" for value in row)] for label, *row in columns]
        return f"m = {copula.m}\n" + table(["column", "positive", "s.e.", "negative", "s.e.", "independent"], rows)


def fit_by_likelihood(sample: Sample) -> BernsteinFrechetFit:
    return BernsteinFrechetFit(sample, None, **sample.fit(Recipe("bernstein_frechet")))


def fit_by_pairs(family: type[BernsteinFrechet], sample: Sample, method: str, kind: int) -> BernsteinFrechetFit:
    outcome, alpha, gamma = _core.fit_frechet_pairs(sample.values, sample.options, kind)
    m = int(outcome["copula"].fields()["m"])
    together, opposite = reduced_to_difference(alpha, gamma) if m <= 2 else (alpha, gamma)
    copula = family(*nearest_weights(together, opposite, method), m=m)
    outcome.update(
        copula=copula,
        method=f"pairs, {method}",
        loglik=sample.total(copula.logpdf(sample.values, missing="marginalise")),
        n_parameters=min(m - 1, 2) * (1 if sample.dim == 2 else sample.dim),
    )
    return BernsteinFrechetFit(sample, (alpha, gamma), **sample.facts(outcome))


def weights_from_ranks(sample: Sample, method: str) -> tuple[Array, Array]:
    distances = np.abs(_core.pseudo_obs(sample.values, ()) - 0.5)
    for column in np.flatnonzero(np.ptp(distances, axis=0) < 1e-12)[:1]:
        raise ValueError(
            f"{column_label(sample.names, column)} of u has only two values, too few to tell alpha from gamma"
        )
    total, difference = np.corrcoef(distances.T), _core.sample_correlation(sample.values, False, ())
    return nearest_weights((total + difference) / 2, (total - difference) / 2, method)
