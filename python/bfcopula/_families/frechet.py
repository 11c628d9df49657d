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
    def from_kendall(cls, tau: float, dim: int = 2, *, names: Iterable[str] | None = None) -> Self:
        """Tau."""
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
        """As `BernsteinFrechet.from_pairs`."""
        same, mirrored, labels = read_pairs(alpha, gamma)
        return cls(*exact_weights(same, mirrored, method, approximate), names=labels if names is None else names)

    @classmethod
    def fit(cls, u: Any, method: PairMethod = "nonconvex") -> Fit[FactorFrechet]:
        """Matches each pair's Spearman correlation and the correlation of its |U - 1/2|. There is no likelihood."""
        sample = Sample(u, allow_ends=True, estimator="FactorFrechet")
        copula = cls(*weights_from_ranks(sample, method))
        outcome = Outcome(copula, n_parameters=_core.link_parameter_count(sample.dim), method="rank statistics")
        return Fit._of(sample, outcome)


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
