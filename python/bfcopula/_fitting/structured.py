"""The fits of sectors and of mixtures, with their standard errors."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import partial
from typing import Any, NamedTuple, Self, TypeVar

import numpy as np

from .. import _core
from .._copula import Copula
from .._core import Recipe
from .._families.bernstein_frechet import Weights
from .._support.inputs import Array
from .classical import CorrAndDf, Theta, corr_limits, covariance_through_m, link_weights, symmetric
from .data import TOL, Sample
from .result import Fit, Outcome, maximise

_Model_co = TypeVar("_Model_co", bound=Copula, covariant=True)
_ELLIPTICAL, _SCALAR = ("gaussian", "student_t"), ("clayton", "gumbel", "frank", "reflected")


class Levels(NamedTuple):
    within: Weights
    across: Weights


class LoadingsAndDf(NamedTuple):
    loadings: Array
    df: Any


class WeightsAndParts(NamedTuple):
    weights: Array
    components: tuple[Any, ...]


# Pickles then hold public paths.
Levels.__module__, Levels.__qualname__ = "bfcopula", "SectorsFit._Levels"
LoadingsAndDf.__module__, LoadingsAndDf.__qualname__ = "bfcopula", "MixtureFit._LoadingsAndDf"
WeightsAndParts.__module__, WeightsAndParts.__qualname__ = "bfcopula", "MixtureFit._WeightsAndParts"


def _parameters(model: Any, near: Any) -> Array:
    """A fitted part's parameters, in the order of the core's covariance."""
    if model._family in _SCALAR:
        return np.array([(model.copula if model._family == "reflected" else model).theta])
    if model._family in _ELLIPTICAL:
        own = model.corr[np.triu_indices(model.dim, 1)] if model.loadings is None else model.loadings.ravel()
        return np.append(own, [model.df] if model._family == "student_t" else [])
    if model._family == "sectors":
        within = model.within
        return np.concatenate([within.positive, within.negative, link_weights(model.across, near.across)])
    return link_weights(model, near) if model._family == "bernstein_frechet" else np.empty(0)


def shaped(model: Any, errors: Array, reach: Array | None) -> Any:
    """A part's standard errors as its own fit gives them; or with `reach`, its intervals."""
    values = _parameters(model, model)
    figures = errors if reach is None else values[:, None] + errors[:, None] * reach
    if model._family in _SCALAR:
        return Theta(figures[0])
    if model._family in _ELLIPTICAL:
        size = len(values) - (model._family == "student_t")
        df, df_error = (values[-1], errors[-1]) if size < len(values) else (math.nan, math.nan)
        of_df = float(df_error) if reach is None else df * np.exp(df_error / df * reach)
        if model.loadings is not None:
            own = figures[:size] if reach is None else np.clip(figures[:size], -1, 1)
            return LoadingsAndDf(own.reshape(*model.loadings.shape, *own.shape[1:]), of_df)
        matrix = symmetric(errors[:size], model.dim)
        return CorrAndDf(matrix if reach is None else corr_limits(model.corr, matrix, reach), of_df)
    figures = figures if reach is None else np.clip(figures, 0, 1)
    if model._family == "sectors":
        return Levels(*(Weights(*np.split(level, 2)) for level in np.split(figures, [2 * model.dim])))
    return Weights(*np.split(figures, 2)) if len(values) else None


class StructuredFit(Fit[_Model_co]):
    #: The arguments of the sample, for the standard errors.
    _data: dict[str, Any]
    #: For each part, None if it was held fixed. Otherwise those of "df", "m" and "m_across" that were searched for.
    _searched: list[list[str] | None]

    @classmethod
    def _with_data(cls, sample: Sample, outcome: Outcome, parts: Sequence[Recipe]) -> Self:
        def searched(part: Recipe) -> list[str]:
            is_free = {
                "df": part.family == "student_t" and part.df is None,
                "m": part.family in ("bernstein_frechet", "sectors") and not (part.m or sample.options.m),
                "m_across": part.family == "sectors" and not part.degrees,
            }
            return [key for key, free in is_free.items() if free]

        fit = cls._of(sample, outcome)
        fit._data, fit._searched = sample.saved(), [searched(part) if part.fixed is None else None for part in parts]
        return fit

    def _parts(self, model: Any) -> Sequence[Any]:
        return model.components if model._family == "mixture" else [model]

    def _pieces(self, model: Any) -> list[Array]:
        """The weights, if it is a mixture, and then each part's parameters."""
        triples = zip(self._parts(model), self._parts(self.copula), self._searched, strict=True)
        own = [np.empty(0) if free is None else _parameters(part, near) for part, near, free in triples]
        return [model.weights, *own] if model._family == "mixture" else own

    def _refit(self, sample: Sample, place: int = 0, key: str = "", degree: int = 0) -> Outcome:
        """From this fit's own peak, perhaps with one part's degree moved."""
        recipes = [
            Recipe("fixed", fixed=part._handle)
            if free is None
            else Recipe.like(part._handle, keep_df="df" not in free, keep_m=True, shrinkage=0)
            for part, free in zip(self._parts(self.copula), self._searched, strict=True)
        ]
        if key:
            setattr(recipes[place], "m" if key == "m" else "degrees", [degree])
        recipe = Recipe("mixture", parts=recipes) if self.copula._family == "mixture" else recipes[0]
        recipe.start = self.copula._handle
        return maximise(recipe, sample)

    def _at_degree(self, sample: Sample, place: int, key: str, degree: int) -> tuple[float, Array]:
        outcome = self._refit(sample, place, key, degree)
        return outcome.loglik, np.concatenate(self._pieces(outcome.copula))

    def _covariance(self) -> Array:
        sample = Sample.restored(self._data)
        estimated = [(free is not None, "df" in (free or ())) for free in self._searched]
        covariance = _core.model_covariance(self.copula._handle, estimated, sample.boxes(), sample.weights)
        if np.isnan(covariance).all():
            # EM may have stopped with weights still on their way to 0, where the likelihood need not be concave.
            peak = self._refit(Sample.restored({**self._data, "tol": TOL}))
            if abs(peak.loglik - self.loglik) < 0.1:
                covariance = _core.model_covariance(peak.copula._handle, estimated, sample.boxes(), sample.weights)
        shares = getattr(self.copula, "weights", [1])
        for place, (part, free) in enumerate(zip(self._parts(self.copula), self._searched, strict=True)):
            for key in (own for own in free or () if own != "df" and shares[place] >= 1e-4):
                m = (part.across if key == "m_across" else getattr(part, "within", part)).m
                if 2 < m < sample.options.max_m:
                    refit = partial(self._at_degree, sample, place, key)
                    covariance += covariance_through_m(m, sample.options.max_m, self.loglik, refit)
        return covariance
