"""Moves a fitted filter on by one period, for all its columns at once."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from .._support.inputs import Array

Models = Sequence[tuple[Any, Any]]


def parameters_of(models: Models, scales: Array) -> dict[str, Array]:
    """In the returns' own units. A column without some lag has 0 there."""
    found = {"mu": scales * [arma.params[0] for arma, _ in models]}
    for part in ("ar", "ma"):
        lags = [getattr(arma, f"{part}params") for arma, _ in models]
        for lag in range(max(map(len, lags))):
            found[f"{part}{lag + 1}"] = np.array([own[lag] if lag < len(own) else 0 for own in lags], float)
    shape = models[0][1].model.distribution.parameter_names()
    for name in ("omega", "alpha[1]", "gamma[1]", "beta[1]", *shape):
        found[name.removesuffix("[1]")] = np.array([garch.params.get(name, 0.0) for _, garch in models])
    return found | {"omega": found["omega"] * scales**2}


@dataclass(frozen=True)
class Recursion:
    """The ARMA part is a Kalman filter, as in its fit. `state` and `variance` may have a leading axis of paths."""

    params: dict[str, Array]
    transition: Array
    #: The covariance that one shock adds to the state, and the state's own; both in units of the shock's variance.
    shock_covariance: Array
    covariance: Array
    state: Array
    variance: Array

    @classmethod
    def after_fit(cls, models: Models, scales: Array) -> Self:
        size = max(arma.model.k_states for arma, _ in models)
        transition, shock_covariance, covariance = np.zeros((3, len(models), size, size))
        state = np.zeros((len(models), size))
        for k, (arma, _) in enumerate(models):
            kalman, own = arma.filter_results, slice(arma.model.k_states)
            transition[k, own, own] = kalman.transition[..., -1]
            shock_covariance[k, own, own] = np.outer(kalman.selection[..., -1], kalman.selection[..., -1])
            covariance[k, own, own] = kalman.predicted_state_cov[..., -1] / kalman.state_cov[0, 0, -1]
            state[k, own] = scales[k] * kalman.predicted_state[:, -1]
        params = parameters_of(models, scales)
        last = scales * np.transpose([(garch.resid[-1], garch.conditional_volatility[-1]) for _, garch in models])
        return cls(
            params, transition, shock_covariance, covariance, state, _next_variance(params, last[0], last[1] ** 2)
        )

    @property
    def mean(self) -> Array:
        return self.params["mu"] + self.state[..., 0]

    @property
    def volatility(self) -> Array:
        return np.sqrt(self.variance)

    def after(self, surprise: Array) -> Self:
        """Once a period's returns have differed from `mean` by this much."""
        gain = self.covariance[:, :, 0] / self.covariance[:, :1, 0]
        left = self.covariance - gain[:, :, None] * self.covariance[:, None, 0]
        return replace(
            self,
            covariance=self.transition @ left @ self.transition.swapaxes(1, 2) + self.shock_covariance,
            state=np.einsum("cij,...cj->...ci", self.transition, self.state + gain * surprise[..., None]),
            variance=_next_variance(self.params, surprise, self.variance),
        )


def _next_variance(params: dict[str, Array], surprise: Array, variance: Array) -> Array:
    reaction = params["alpha"] + params["gamma"] * (surprise < 0)
    return np.asarray(params["omega"] + reaction * surprise**2 + params["beta"] * variance)
