"""The factor Fréchet copula, and its smooth stand-in."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any, Self

from .. import _core
from .._fitting.data import Sample
from .._fitting.pairs import PairMethod, exact_weights, read_pairs, weights_from_ranks
from .._fitting.result import Fit, Outcome
from .._support.inputs import number
from .links import Linked, bivariate_weights, exchangeable_weights, kendall_weights


class FactorFrechet(Linked, family="factor_frechet"):
    """The C^{A,B} copula of Yang, Qi and Wang (2009).

    Coordinate i equals a uniform factor with chance p_i (`positive`), equals one minus it with chance q_i (`negative`),
    and is otherwise independent:

        C(u) = integral over w of the product over i of (p_i [w <= u_i] + (1 - p_i - q_i) u_i + q_i [1 - w <= u_i]).

    It has tail dependence, and no density.

    Args:
        positive: Each coordinate's chance of following the factor. A pandas Series gives the names too.
        negative: Each one's chance of mirroring it, or one for all; 0 by default. positive + negative is at most 1.
        names: The columns' names.

    >>> round(bf.FactorFrechet.bivariate(0.5, 0.25).cdf([0.4, 0.8]), 12)
    0.33
    """

    def __init__(self, positive: Any, negative: Any = None, *, names: Iterable[str] | None = None) -> None:
        self._build_links(positive, negative, names)

    @classmethod
    def bivariate(cls, alpha: float, gamma: float, *, names: Iterable[str] | None = None) -> Self:
        """alpha M + gamma W + (1 - alpha - gamma) independence, with M and W the Fréchet bounds.

        Args:
            alpha, gamma: The pair's chances of moving together and oppositely, which sum to at most 1.
            names: The columns' names.

        Returns:
            A copula of two columns.
        """
        return cls(*bivariate_weights(alpha, gamma), names=names)

    @classmethod
    def exchangeable(cls, dim: int, spearman: float, *, names: Iterable[str] | None = None) -> Self:
        """The copula with the same Spearman correlation in every pair.

        Args:
            dim: The number of columns.
            spearman: At most 1. It may be negative only in two dimensions.
            names: The columns' names.

        Returns:
            A copula whose weights are all sqrt(|spearman|).
        """
        return cls(*exchangeable_weights(dim, spearman, 1), names=names)

    @classmethod
    def from_kendall(cls, tau: float, dim: int = 2, *, names: Iterable[str] | None = None) -> Self:
        """The `exchangeable` copula with this Kendall's tau: |tau| = s (s + 2) / 3, for s = |spearman|.

        Args:
            tau: At most 1. It may be negative only in two dimensions.
            dim: The number of columns.
            names: The columns' names.

        Returns:
            A copula of `dim` columns.
        """
        return cls(*kendall_weights(dim, tau, lambda alpha: cls.bivariate(alpha, 0)), names=names)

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
        """The copula with alpha_ij = p_i p_j + q_i q_j and gamma_ij = p_i q_j + q_i p_j.

        Args:
            alpha, gamma: Each pair's chances of moving together and oppositely, as matrices whose diagonals are
                ignored.
            method: How the weights are solved from the pairs, as in `BernsteinFrechet.from_pairs`.
            approximate: If no model has these pairs, take the method's nearest, in place of an error that gives the
                residual.
            names: The columns' names.

        Returns:
            Of the two equal copulas that swap p and q, the one with the larger positive weights.
        """
        same, mirrored, labels = read_pairs(alpha, gamma, names)
        return cls(*exact_weights(same, mirrored, method, approximate))._with_labels(labels)

    @classmethod
    def fit(cls, u: Any, method: PairMethod = "nonconvex", *, weights: Any = None) -> Fit[FactorFrechet]:
        """Matches each pair's Spearman correlation, alpha - gamma, and that of its |U - 1/2|, alpha + gamma.

        Args:
            u: Pseudo-observations of shape (rows, dim), with no gaps and few ties.
            method: How the weights are solved from the pairs, as in `BernsteinFrechet.from_pairs`.
            weights: Row weights. A weight of 2 counts the row twice, in the ranks too.

        Returns:
            A `Fit` with no likelihood.

        >>> u = bf.pseudo_obs(bf.FactorFrechet.bivariate(0.6, 0.2).rvs(5000, rng=0))
        >>> round(float(bf.FactorFrechet.fit(u).copula.alpha[0, 1]), 1)
        0.6
        """
        sample = Sample(u, weights=weights, allow_ends=True, estimator="FactorFrechet")
        copula = cls(*weights_from_ranks(sample, method))
        outcome = Outcome(copula, n_parameters=_core.link_parameter_count(sample.dim), method="rank statistics")
        return Fit._of(sample, outcome)


class SmoothFactorFrechet(Linked, family="smooth_factor_frechet"):
    """A factor Fréchet copula whose pairs have Gaussians of correlation +-`stand_in` in place of M and W.

    It has a density, and is the Fréchet part of what `DistortedGAB.fit` estimates.

    Args:
        positive: Each coordinate's chance of following the factor. A pandas Series gives the names too.
        negative: Each one's chance of mirroring it, or one for all; 0 by default. positive + negative is at most 1.
        stand_in: The correlation that stands in for 1.
        names: The columns' names.

    >>> round(bf.SmoothFactorFrechet([1, 1], stand_in=0.5).cdf([0.5, 0.5]), 4)
    0.3333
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
