"""The Gaussian and t copulas."""

from __future__ import annotations

import math
from collections.abc import Container, Iterable
from typing import Any, Literal, Self

import numpy as np

from .. import _core
from .._copula import Copula
from .._core import Recipe
from .._fitting.classical import EllipticalFit, kendall_matrix
from .._fitting.data import MAX_ITER, TOL, Sample
from .._fitting.nearest import nearest_correlation
from .._fitting.result import Outcome, maximise
from .._support.frames import Names, labels_of, read_square
from .._support.inputs import Array, choice, number, vector, whole_number
from .._support.text import table
from .factor_loadings import build_from_factors

_Method = Literal["likelihood", "kendall"]

#: A matrix from Kendall's tau has its eigenvalues raised to this, so that its likelihood means something.
_LEAST_FITTED_EIGENVALUE = 1e-3


def _needs_mending(matrix: Array) -> bool:
    """Whether it is invalid, but meant as a correlation matrix. With another diagonal it is likely a covariance."""
    if not (matrix.size and np.isfinite(matrix).all() and np.abs(matrix.diagonal() - 1).max() < 1e-3):
        return False
    try:
        _core.build("gaussian", {"corr": matrix})
    except ValueError:
        return True
    return False


def _matrix_table(matrix: Array, names: Names) -> str:
    labels = names or tuple(map(str, range(len(matrix))))
    if len(labels) > 10:
        pairs = matrix[np.triu_indices(len(matrix), 1)]
        return f"{len(pairs)} correlations from {pairs.min():.3f} to {pairs.max():.3f}, with mean {pairs.mean():.3f}"
    return table(
        ["corr", *labels],
        [[label, *(f"{value:.4f}" for value in row)] for label, row in zip(labels, matrix, strict=True)],
    )


class _Elliptical(Copula):
    def _build_dense(self, corr: Any, names: Iterable[str] | None, nearest: bool, **fields: float) -> None:
        if np.ndim(corr) == 0:
            rho = number(corr, "corr")
            corr = [[1, rho], [rho, 1]]
        matrix = read_square(corr, "corr")
        values = matrix.values
        if nearest and _needs_mending(values):
            values = nearest_correlation(values)
        try:
            self._build(matrix.names if names is None else names, corr=values, **fields)
        except ValueError as invalid:
            if not _needs_mending(values):
                raise
            raise ValueError(f"{invalid}. To take the nearest valid correlation matrix, pass nearest=True") from None

    @classmethod
    def _fit(
        cls, u: Any, method: str, df: float | None, shrinkage: float, factors: int | None, **options: Any
    ) -> EllipticalFit[Self]:
        choice(method, "method", ("likelihood", "kendall"))
        sample = Sample.for_likelihood(u, **options)
        shrinkage = number(shrinkage, "shrinkage")
        if method == "likelihood":
            count = 0 if factors is None else whole_number(factors, "factors", 1)
            outcome = maximise(Recipe(cls._family, df=df, shrinkage=shrinkage, factors=count), sample)
        elif shrinkage or factors is not None:
            raise ValueError(f"{'shrinkage' if shrinkage else 'factors'} applies only to method='likelihood'")
        else:
            outcome = _invert_kendall(sample, cls._family == "gaussian", df)
        settings = {"method": method, "shrinkage": shrinkage, **({} if df is None else {"df": df})}
        settings |= {} if factors is None else {"factors": factors}
        return EllipticalFit._with_data(sample, outcome, **settings)

    @classmethod
    def _from_loadings(cls, loadings: Any, names: Iterable[str] | None, **fields: float) -> Self:
        copula = cls.__new__(cls)
        copula._build(
            labels_of(loadings, "loadings") if names is None else names, loadings=vector(loadings, "loadings"), **fields
        )
        return copula

    @property
    def corr(self) -> Array:
        """The correlation matrix."""
        fields = self._handle.fields()
        if "corr" in fields:
            return np.asarray(fields["corr"])
        self._require_matrix_fits()
        if "loadings" in fields:
            corr: Array = np.outer(fields["loadings"], fields["loadings"])
        else:
            corr = fields["factor_loadings"] @ fields["factor_corr"] @ fields["factor_loadings"].T
            corr = (corr + corr.T) / 2
        np.fill_diagonal(corr, 1)
        return corr

    @property
    def loadings(self) -> Array | None:
        """The loadings of a model made by `one_factor`, or as names by factors for one made by `from_factors`."""
        fields = self._handle.fields()
        return fields.get("loadings", fields.get("factor_loadings"))

    @property
    def factor_corr(self) -> Array | None:
        """The factors' correlations, for a model made by `from_factors`."""
        return self._handle.fields().get("factor_corr")

    def _arguments(self) -> dict[str, Any]:
        if (loadings := self.loadings) is None:
            return super()._arguments()
        factor_corr = np.eye(1) if self.factor_corr is None else self.factor_corr
        others = {"df": float(self._field("df"))} if self._family == "student_t" else {}
        return {"loadings": loadings.reshape(self.dim, -1), **others, "factor_corr": factor_corr}

    def _structure(self, given: Container[str]) -> dict[str, Any]:
        factors = None if (loadings := self.loadings) is None else loadings.size // self.dim
        return {"df": self._handle.fields().get("df"), "factors": factors}

    def _describe(self) -> str:
        if self.dim > 1000 and (loadings := self.loadings) is not None:
            factors = loadings.size // self.dim
            return (
                f"loadings on {factors} factor{'s' * (factors > 1)}, from {loadings.min():.3f} to {loadings.max():.3f}"
            )
        return _matrix_table(self.corr, self.names)


class Gaussian(_Elliptical, family="gaussian"):
    """The Gaussian copula of a correlation matrix, or of one correlation in two dimensions.

    A singular matrix is allowed; the copula then has no density. With `nearest=True`, an invalid matrix, such as
    one made pair by pair, gives way to the nearest valid one.

    >>> round(Gaussian(0.5).cdf([0.5, 0.5]), 12)
    0.333333333333
    """

    def __init__(self, corr: Any, *, names: Iterable[str] | None = None, nearest: bool = False) -> None:
        self._build_dense(corr, names, nearest)

    @classmethod
    def one_factor(cls, loadings: Any, *, names: Iterable[str] | None = None) -> Self:
        """The copula with corr[i, j] = loadings[i] loadings[j], held in O(dim) memory."""
        return cls._from_loadings(loadings, names)

    @classmethod
    def from_factors(cls, loadings: Any, factor_corr: Any = None, *, names: Iterable[str] | None = None) -> Self:
        """The copula whose correlations are those of loadings @ factor_corr @ loadings.T, held in O(dim) memory.

        Args:
            loadings: Names by factors. The variance that a row takes from the factors must be at most 1.
            factor_corr: The factors' correlations. By default they are independent.

        >>> float(Gaussian.from_factors([[0.5, 0], [0, 0.8]], [[1, 0.5], [0.5, 1]]).corr[0, 1])
        0.2
        """
        return build_from_factors(cls, loadings, factor_corr, names)

    @classmethod
    def fit(
        cls,
        u: Any,
        *,
        weights: Any = None,
        shrinkage: float = 0.0,
        tol: float = TOL,
        max_iter: int = MAX_ITER,
        method: _Method = "likelihood",
        factors: int | None = None,
    ) -> EllipticalFit[Self]:
        """Fits pseudo-observations or `Intervals`. Ties and rows with NaN are used.

        Args:
            shrinkage: Pulls the correlations towards their mean, with the force of this many rows.
            method: Maximum likelihood, or corr = sin(pi tau / 2) from each pair's Kendall's tau.
            factors: Fits loadings on this many factors, which is linear in the columns and needs few rows, but takes
                no ties or gaps.
        """
        return cls._fit(u, method, None, shrinkage, factors, weights=weights, tol=tol, max_iter=max_iter)


class StudentT(_Elliptical, family="student_t"):
    """The t copula of a correlation matrix, or of one correlation in two dimensions, with `df` of at least 0.1.

    `nearest` is as for `Gaussian`.
    """

    def __init__(self, corr: Any, df: float, *, names: Iterable[str] | None = None, nearest: bool = False) -> None:
        self._build_dense(corr, names, nearest, df=number(df, "df"))

    @classmethod
    def one_factor(cls, loadings: Any, df: float, *, names: Iterable[str] | None = None) -> Self:
        """The copula with corr[i, j] = loadings[i] loadings[j], held in O(dim) memory."""
        return cls._from_loadings(loadings, names, df=number(df, "df"))

    @classmethod
    def from_factors(
        cls, loadings: Any, df: float, factor_corr: Any = None, *, names: Iterable[str] | None = None
    ) -> Self:
        """The t copula with the correlations of `Gaussian.from_factors`."""
        return build_from_factors(cls, loadings, factor_corr, names, df=number(df, "df"))

    @property
    def df(self) -> float:
        """The degrees of freedom."""
        return float(self._field("df"))

    @classmethod
    def fit(
        cls,
        u: Any,
        df: float | None = None,
        *,
        weights: Any = None,
        shrinkage: float = 0.0,
        tol: float = TOL,
        max_iter: int = MAX_ITER,
        method: _Method = "likelihood",
        factors: int | None = None,
    ) -> EllipticalFit[Self]:
        """As `Gaussian.fit`. Unless `df` is given, either method takes the most likely from 0.5 to 1000."""
        fixed_df = None if df is None else number(df, "df")
        return cls._fit(u, method, fixed_df, shrinkage, factors, weights=weights, tol=tol, max_iter=max_iter)

    def _describe(self) -> str:
        return f"df = {self.df:.3f}\n{super()._describe()}"


def _invert_kendall(sample: Sample, normal: bool, df: float | None) -> Outcome:
    """Lindskog, McNeil and Schmock (2003) for the correlations, and then the likelihood for df."""
    corr, notes = np.sin(np.pi / 2 * kendall_matrix(sample)), []
    least = np.linalg.eigvalsh(corr)[0]
    if least < 1e-10:
        corr = nearest_correlation(corr, _LEAST_FITTED_EIGENVALUE)
        notes.append(f"the pairs' correlations had the eigenvalue {least:.3g}, so the nearest valid matrix was taken")
    free_df = not normal and df is None
    if free_df:
        from scipy.optimize import minimize_scalar

        def loss(log_df: float) -> float:
            return -sample.total(sample.loglik(StudentT(corr, math.exp(log_df))))

        df = math.exp(minimize_scalar(loss, bounds=(math.log(0.5), math.log(1000)), options={"xatol": 1e-3}).x)
        if not 0.505 < df < 990:
            notes.append(f"df = {df:.3g} is at the edge of the search, which ran from 0.5 to 1000")
    copula = Gaussian(corr) if df is None else StudentT(corr, df)
    count = math.comb(sample.dim, 2) + free_df
    return Outcome(copula, sample.total(sample.loglik(copula)), count, "kendall", boundary="; ".join(notes))
