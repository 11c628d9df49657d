"""The Bernstein Fréchet and factor Fréchet copulas."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any, Literal, Self

from ._fit import MAX_ITER, MAX_M, TOL, Fit, Sample
from ._frechet_fit import BernsteinFrechetFit, fit_by_likelihood, fit_by_pairs, weights_from_ranks
from ._inputs import ROUNDING_SLACK, choice, number, whole_number
from ._links import Linked, bivariate_weights, exchangeable_weights
from ._pairs import METHODS, exact_weights, read_pairs

PairMethod = Literal["convex", "nonconvex"]


class BernsteinFrechet(Linked, family="bernstein_frechet"):
    """The Bernstein Fréchet copula of Xie, Wang, Yang and Guo.

    A state k is uniform on 1..m. Given it, coordinate i is Beta(k, m + 1 - k) with chance `positive[i]`,
    Beta(m + 1 - k, k) with chance `negative[i]`, and otherwise uniform. It has no tail dependence.

    >>> round(BernsteinFrechet([1, 0.5], [0, 0.25], m=2).cdf([0.3, 0.6]), 12)
    0.1926
    """

    def __init__(self, positive: Any, negative: Any = None, *, m: int, names: Iterable[str] | None = None) -> None:
        self._build_links(positive, negative, names, m=whole_number(m, "m", 1))

    @property
    def m(self) -> int:
        """The degree, which is the number of states."""
        return int(self._field("m"))

    @classmethod
    def bivariate(cls, alpha: float, gamma: float, *, m: int, names: Iterable[str] | None = None) -> Self:
        """The pair that moves together with chance `alpha`, and oppositely with chance `gamma`."""
        return cls(*bivariate_weights(alpha, gamma), m=m, names=names)

    @classmethod
    def exchangeable(cls, dim: int, spearman: float, *, m: int, names: Iterable[str] | None = None) -> Self:
        """Every pair has this Spearman correlation, which is at most (m - 1) / (m + 1)."""
        m = whole_number(m, "m", 1)
        return cls(*exchangeable_weights(dim, spearman, (m - 1) / (m + 1)), m=m, names=names)

    @classmethod
    def baker(cls, q: float, *, m: int, names: Iterable[str] | None = None) -> Self:
        """Baker's (2008) bivariate copula: the positive one of weight q, or the negative one if q < 0."""
        if not abs(number(q, "q")) <= 1 + ROUNDING_SLACK:
            raise ValueError(f"q must lie in [-1, 1], but is {q}")
        return cls.bivariate(max(q, 0), max(-q, 0), m=m, names=names)

    @classmethod
    def fgm(cls, theta: float, *, names: Iterable[str] | None = None) -> Self:
        """The Farlie-Gumbel-Morgenstern copula u v (1 + theta (1 - u) (1 - v))."""
        if not abs(number(theta, "theta")) <= 1 + ROUNDING_SLACK:
            raise ValueError(f"theta must lie in [-1, 1], but is {theta}")
        return cls.baker(theta, m=2, names=names)

    @classmethod
    def from_spearman_and_corner(
        cls, spearman: float, corner_density: float, *, m: int, names: Iterable[str] | None = None
    ) -> Self:
        """The pair with this Spearman correlation and this density at (0, 0) (Xie et al., remark 3.3). Needs m >= 3."""
        m = whole_number(m, "m", 3)
        difference = number(spearman, "spearman") * (m + 1) / (m - 1)
        alpha = (number(corner_density, "corner_density") - 1 - difference) / (m - 2)
        try:
            return cls.bivariate(alpha, alpha - difference, m=m, names=names)
        except ValueError as invalid:
            raise ValueError(
                f"no copula with m = {m} has spearman {spearman} and corner_density {corner_density}: {invalid}"
            ) from None

    @classmethod
    def from_pairs(
        cls,
        alpha: Any,
        gamma: Any,
        *,
        m: int,
        method: PairMethod = "convex",
        approximate: bool = False,
        names: Iterable[str] | None = None,
    ) -> Self:
        """The copula with these pair matrices, whose diagonals are ignored.

        If there is none it raises, giving the residual; `approximate=True` returns the method's nearest.
        """
        same, mirrored, labels = read_pairs(alpha, gamma)
        weights = exact_weights(same, mirrored, method, approximate, difference_only=whole_number(m, "m", 1) <= 2)
        return cls(*weights, m=m, names=labels if names is None else names)

    def posterior(self, u: Any) -> Any:
        """The chance of each of the m states given each row. NaN marks a coordinate that is not observed."""
        points, single = self._points(u)
        chances = self._handle.posterior(points)
        return chances[0] if single else chances

    @classmethod
    def fit(
        cls,
        u: Any,
        m: int | Iterable[int] | None = None,
        method: Literal["likelihood"] | PairMethod = "likelihood",
        *,
        weights: Any = None,
        pairs: Literal["both", "positive", "negative", "sign"] = "both",
        max_m: int = MAX_M,
        tol: float = TOL,
        max_iter: int = MAX_ITER,
    ) -> BernsteinFrechetFit:
        """Fits pseudo-observations. Rows with NaN are used.

        Args:
            m: A degree, or degrees to choose from. By default the best up to `max_m` is searched for.
            method: Full-likelihood EM, or the paper's pairwise EM followed by that method of `from_pairs`.
            weights: Row weights. A weight of 2 counts the row twice.
            pairs: Which of alpha and gamma the pairwise EM frees. "sign" picks one by the pair's correlation.
            tol: EM stops once a cycle gains less log-likelihood than this for each row.
        """
        kind = choice(pairs, "pairs", ("both", "positive", "negative", "sign"))
        by_pairs = choice(method, "method", ("likelihood", *METHODS)) > 0
        if kind and not by_pairs:
            raise ValueError("pairs applies only to the methods 'convex' and 'nonconvex'")
        sample = Sample(
            u, weights=weights, m=m, max_m=max_m, tol=tol, max_iter=max_iter, allow_missing=True, allow_ends=True
        )
        return fit_by_pairs(cls, sample, method, kind) if by_pairs else fit_by_likelihood(sample)

    def _describe(self) -> str:
        return f"m = {self.m}\n{super()._describe()}"


class FactorFrechet(Linked, family="factor_frechet"):
    """The C^{A,B} copula of Yang, Qi and Wang (2009).

    Coordinate i equals a uniform factor with chance `positive[i]`, equals one minus it with chance `negative[i]`,
    and is otherwise independent. It has tail dependence, and no density.

    >>> round(FactorFrechet.bivariate(0.5, 0.25).cdf([0.4, 0.8]), 12)
    0.33
    """

    def __init__(self, positive: Any, negative: Any = None, *, names: Iterable[str] | None = None) -> None:
        self._build_links(positive, negative, names)

    @classmethod
    def bivariate(cls, alpha: float, gamma: float, *, names: Iterable[str] | None = None) -> Self:
        """alpha M + gamma W + (1 - alpha - gamma) independence."""
        return cls(*bivariate_weights(alpha, gamma), names=names)

    @classmethod
    def exchangeable(cls, dim: int, spearman: float, *, names: Iterable[str] | None = None) -> Self:
        """Every pair has this Spearman correlation."""
        return cls(*exchangeable_weights(dim, spearman, 1), names=names)

    @classmethod
    def from_pairs(
        cls,
        alpha: Any,
        gamma: Any,
        *,
        method: PairMethod = "convex",
        approximate: bool = False,
        names: Iterable[str] | None = None,
    ) -> Self:
        """As `BernsteinFrechet.from_pairs`."""
        same, mirrored, labels = read_pairs(alpha, gamma)
        return cls(*exact_weights(same, mirrored, method, approximate), names=labels if names is None else names)

    @classmethod
    def fit(cls, u: Any, method: PairMethod = "nonconvex") -> Fit[FactorFrechet]:
        """Matches each pair's Spearman correlation and the correlation of its |U - 1/2|. There is no likelihood."""
        sample = Sample(u, allow_ends=True)
        copula = cls(*weights_from_ranks(sample, method))
        return Fit(
            **sample.facts(
                {
                    "copula": copula,
                    "n_parameters": 2 if sample.dim == 2 else 2 * sample.dim,
                    "method": "rank statistics",
                }
            )
        )


class SmoothFactorFrechet(Linked, family="smooth_factor_frechet"):
    """A factor Fréchet copula whose pairs have Gaussians of correlation +-`stand_in` in place of M and W.

    It has a density, and is the Fréchet part of what `DistortedGAB.fit` estimates.
    """

    def __init__(
        self, positive: Any, negative: Any = None, *, stand_in: float = 0.99, names: Iterable[str] | None = None
    ) -> None:
        self._build_links(positive, negative, names, stand_in=number(stand_in, "stand_in"))

    @property
    def stand_in(self) -> float:
        """The correlation that stands in for 1."""
        return float(self._field("stand_in"))

    def _describe(self) -> str:
        return f"stand_in = {self.stand_in}\n{super()._describe()}"
