"""The Gaussian and t copulas."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any, Literal, Self

from .._fitting.classical import EllipticalFit
from .._fitting.data import MAX_ITER, TOL
from .._fitting.recipes import WarmStart
from .._support.inputs import number
from .elliptical_base import Elliptical
from .factor_loadings import build_from_factors

_Method = Literal["likelihood", "kendall"]


class Gaussian(Elliptical, family="gaussian"):
    """The Gaussian copula: C(u) = P(Phi(Z_i) <= u_i for all i), with Z standard normals of correlation `corr`.

    It has no tail dependence. A singular matrix is allowed; the copula then has no density. For exact pricing, use
    `one_factor` or `exchangeable`.

    Args:
        corr: A correlation matrix, or one correlation for two dimensions. A frame gives the names too.
        names: The columns' names.
        nearest: If the matrix is invalid, as one made pair by pair may be, take the nearest valid one.

    >>> round(bf.Gaussian(0.5).cdf([0.5, 0.5]), 12)
    0.333333333333
    """

    def __init__(self, corr: Any, *, names: Iterable[str] | None = None, nearest: bool = False) -> None:
        self._build_dense(corr, names, nearest)

    @classmethod
    def one_factor(cls, loadings: Any, *, names: Iterable[str] | None = None) -> Self:
        """The copula with corr[i, j] = loadings[i] loadings[j], held in O(dim) memory.

        Args:
            loadings: Each column's, from -1 to 1. A pandas Series gives the names too.
            names: The columns' names.

        Returns:
            A copula with a latent state, so that pricing is exact.
        """
        return cls._from_loadings(loadings, names)

    @classmethod
    def from_factors(cls, loadings: Any, factor_corr: Any = None, *, names: Iterable[str] | None = None) -> Self:
        """The copula whose correlations are those of loadings @ factor_corr @ loadings.T, held in O(dim) memory.

        Args:
            loadings: Names by factors. The variance that a row takes from the factors must be at most 1.
            factor_corr: The factors' correlations. By default they are independent.
            names: The columns' names.

        Returns:
            A copula with a column for each row of `loadings`. If each name loads on one factor, and the factors'
            correlations have one factor themselves, it has the latent state of `Sectors`, so credit prices are exact.

        >>> round(float(bf.Gaussian.from_factors([[0.5, 0], [0, 0.8]], [[1, 0.5], [0.5, 1]]).corr[0, 1]), 6)
        0.2
        """
        return build_from_factors(cls, loadings, factor_corr, names)

    @classmethod
    def exchangeable(
        cls, dim: int, spearman: float | None = None, *, corr: float | None = None, names: Iterable[str] | None = None
    ) -> Self:
        """The copula with the same correlation in every pair: corr = 2 sin(pi spearman / 6).

        Args:
            dim: The number of columns.
            spearman: Each pair's Spearman correlation.
            corr: In place of `spearman`, the normals' own correlation, as the credit market quotes it. It must be at
                least -1 / (dim - 1).
            names: The columns' names.

        Returns:
            A `one_factor` copula, which prices exactly; or a full matrix, for a negative correlation in more than two
            dimensions.

        >>> bf.Gaussian.exchangeable(3, corr=0.25).loadings.tolist()
        [0.5, 0.5, 0.5]
        """
        return cls._exchangeable(dim, spearman, corr, names)

    @classmethod
    def from_kendall(
        cls, tau: Any, dim: int | None = None, *, names: Iterable[str] | None = None, nearest: bool = False
    ) -> Self:
        """The copula with corr = sin(pi tau / 2). If that is no correlation matrix, it raises `ValueError`.

        Args:
            tau: One Kendall's tau for every pair, as in `exchangeable`; or a matrix of them.
            dim: The number of columns for one tau; 2 by default.
            names: The columns' names.
            nearest: If a matrix of tau gives an invalid one, take the nearest valid one.

        Returns:
            A Gaussian copula.

        >>> round(float(bf.Gaussian.from_kendall(1 / 3).corr[0, 1]), 6)
        0.5
        """
        return cls._from_kendall(tau, dim, names, nearest)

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
        warm_start: WarmStart = False,
    ) -> EllipticalFit[Self]:
        """Fits the correlations. Ties and rows with NaN are used.

        Args:
            u: Pseudo-observations of shape (rows, dim), or `Intervals`.
            weights: Row weights. A weight of 2 counts the row twice.
            shrinkage: Pulls the correlations towards their mean, with the force of this many rows.
            tol: It stops once a cycle gains less log-likelihood than this for each row.
            max_iter: The most steps. A fit that needs more gives a `ConvergenceWarning`.
            method: Maximum likelihood, or corr = sin(pi tau / 2) from each pair's Kendall's tau.
            factors: Fits loadings on this many factors, which is linear in the columns and needs few rows. Called on a
                model with factors, it keeps their number.
            warm_start: True climbs from the parameters of the model that `fit` is called on, to the nearest peak. A
                model or a fit given here is started from in the same way, but supplies no arguments.

        Returns:
            An `EllipticalFit`.

        >>> u = bf.pseudo_obs(bf.Gaussian(0.6).rvs(1000, rng=0))
        >>> round(float(bf.Gaussian.fit(u).params["corr"][0, 1]), 1)
        0.6
        """
        return cls._fit(u, method, None, shrinkage, factors, warm_start, weights=weights, tol=tol, max_iter=max_iter)


class StudentT(Elliptical, family="student_t"):
    """The t copula: that of Z / sqrt(S / df), with Z normals of correlation `corr` and S an independent chi-square.

    It has tail dependence in all four corners. The lower and upper coefficients are 2 t(-sqrt((df + 1) (1 - corr) / (1
    + corr))), with t the cdf for df + 1 degrees of freedom.

    Args:
        corr: A correlation matrix, or one correlation for two dimensions. A frame gives the names too.
        df: The degrees of freedom, at least 0.1.
        names: The columns' names.
        nearest: If the matrix is invalid, as one made pair by pair may be, take the nearest valid one.

    >>> round(float(bf.StudentT(0.5, df=1).tail_dependence().lower[0, 1]), 6)
    0.5
    """

    def __init__(self, corr: Any, df: float, *, names: Iterable[str] | None = None, nearest: bool = False) -> None:
        self._build_dense(corr, names, nearest, df=number(df, "df"))

    @classmethod
    def one_factor(cls, loadings: Any, df: float, *, names: Iterable[str] | None = None) -> Self:
        """The copula with corr[i, j] = loadings[i] loadings[j], held in O(dim) memory.

        Args:
            loadings: Each column's, from -1 to 1. A pandas Series gives the names too.
            df: The degrees of freedom, at least 0.1.
            names: The columns' names.

        Returns:
            A copula with a latent state, so that pricing is exact.
        """
        return cls._from_loadings(loadings, names, df=number(df, "df"))

    @classmethod
    def from_factors(
        cls, loadings: Any, df: float, factor_corr: Any = None, *, names: Iterable[str] | None = None
    ) -> Self:
        """The t copula with the correlations of `Gaussian.from_factors`.

        Args:
            loadings: Names by factors. The variance that a row takes from the factors must be at most 1.
            df: The degrees of freedom, at least 0.1.
            factor_corr: The factors' correlations. By default they are independent.
            names: The columns' names.

        Returns:
            A copula with a column for each row of `loadings`.
        """
        return build_from_factors(cls, loadings, factor_corr, names, df=number(df, "df"))

    @classmethod
    def exchangeable(
        cls,
        dim: int,
        spearman: float | None = None,
        *,
        df: float,
        corr: float | None = None,
        names: Iterable[str] | None = None,
    ) -> Self:
        """The copula with the same correlation in every pair.

        Args:
            dim: The number of columns.
            spearman: Each pair's Spearman correlation, for which `corr` is solved numerically.
            df: The degrees of freedom, at least 0.1.
            corr: In place of `spearman`, the correlation itself. It must be at least -1 / (dim - 1).
            names: The columns' names.

        Returns:
            A `one_factor` copula, which prices exactly; or a full matrix, for a negative correlation in more than two
            dimensions.
        """
        return cls._exchangeable(dim, spearman, corr, names, df=number(df, "df"))

    @classmethod
    def from_kendall(
        cls, tau: Any, dim: int | None = None, *, df: float, names: Iterable[str] | None = None, nearest: bool = False
    ) -> Self:
        """The copula with corr = sin(pi tau / 2), whatever its df. An invalid matrix raises `ValueError`.

        Args:
            tau: One Kendall's tau for every pair, as in `exchangeable`; or a matrix of them.
            dim: The number of columns for one tau; 2 by default.
            df: The degrees of freedom, at least 0.1.
            names: The columns' names.
            nearest: If a matrix of tau gives an invalid one, take the nearest valid one.

        Returns:
            A t copula.
        """
        return cls._from_kendall(tau, dim, names, nearest, df=number(df, "df"))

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
        warm_start: WarmStart = False,
    ) -> EllipticalFit[Self]:
        """Fits the correlations and the degrees of freedom. Ties and rows with NaN are used.

        Called on a model, it keeps that model's `df` and number of factors; `df=None` frees the first.

        Args:
            u: Pseudo-observations of shape (rows, dim), or `Intervals`.
            df: Holds the degrees of freedom fixed. By default either method takes the most likely, from 0.5 to 1000.
            weights: Row weights. A weight of 2 counts the row twice.
            shrinkage: Pulls the correlations towards their mean, with the force of this many rows.
            tol: It stops once a cycle gains less log-likelihood than this for each row.
            max_iter: The most steps. A fit that needs more gives a `ConvergenceWarning`.
            method: Maximum likelihood, or corr = sin(pi tau / 2) from each pair's Kendall's tau.
            factors: Fits loadings on this many factors, as in `Gaussian.fit`.
            warm_start: True climbs from the parameters of the model that `fit` is called on, to the nearest peak. A
                model or a fit given here is started from in the same way, but supplies no arguments.

        Returns:
            An `EllipticalFit`.

        >>> u = bf.pseudo_obs(bf.StudentT(0.6, df=4).rvs(1000, rng=0))
        >>> round(float(bf.StudentT.fit(u, df=4).params["corr"][0, 1]), 1)
        0.6
        """
        fixed_df = None if df is None else number(df, "df")
        return cls._fit(
            u, method, fixed_df, shrinkage, factors, warm_start, weights=weights, tol=tol, max_iter=max_iter
        )

    def _describe(self) -> str:
        return f"df = {self.df:.3f}\n{super()._describe()}"
