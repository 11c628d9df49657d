"""The distorted GAB copula of Shao and Zhang."""

from __future__ import annotations

import itertools
from collections.abc import Container, Iterable
from typing import Any, Literal, Self

import numpy as np

from .. import _core
from .._copula import Copula, handle_of, wrap
from .._fitting.data import MAX_ITER, Sample
from .._fitting.distortion_search import FittedDistortions, fit_distorted
from .._fitting.gab import STAND_IN, checked_stand_in, fit_gab
from .._fitting.pairs import PairMethod, exact_weights, read_pairs
from .._fitting.result import Fit
from .._support.frames import read_square
from .._support.inputs import number
from .distortions import Distortions, HeldDistortions, core_distortions, held_distortions
from .elliptical import Gaussian
from .frechet import FactorFrechet, SmoothFactorFrechet
from .mixture import Mixture


class DistortedGAB(Copula, family="distorted_gab"):
    """alpha Gaussian(D(u)) + (1 - alpha) FactorFrechet(E(u)), where E is the partner of the distortion D.

    With no distortion it is the GAB copula. It has tail dependence in all four corners, and no density.

    >>> gab = DistortedGAB(Gaussian(0.6), FactorFrechet.bivariate(0.4, 0.5), 0.8)
    >>> round(gab.cdf([0.55, 0.8]), 10)
    0.4958081664
    """

    def __init__(
        self,
        gaussian: Gaussian,
        frechet: Copula,
        alpha: float,
        distortion: Distortions = None,
        *,
        names: Iterable[str] | None = None,
    ) -> None:
        parts = handle_of(gaussian, "gaussian"), handle_of(frechet, "frechet")
        alpha = number(alpha, "alpha")
        handle = _core.distorted_gab(*parts, alpha, core_distortions(distortion, alpha))
        self._adopt(handle, names)

    @property
    def gaussian(self) -> Gaussian:
        """The Gaussian part."""
        return Gaussian._from_handle(self._field("gaussian"))

    @property
    def frechet(self) -> Copula:
        """The Fréchet part."""
        part: Copula = wrap(self._field("frechet"))
        return part

    @property
    def alpha(self) -> float:
        """The Gaussian part's weight."""
        return float(self._field("alpha"))

    @property
    def distortion(self) -> HeldDistortions:
        """The distortion, or one for each column, or None."""
        return held_distortions(_core.distortions_of(self._handle)[0])

    def _structure(self, given: Container[str]) -> dict[str, Any]:
        return {"distortion": self.distortion, "stand_in": getattr(self.frechet, "stand_in", None)}

    @classmethod
    def from_pairs(
        cls,
        corr: Any,
        together: Any,
        opposite: Any,
        alpha: float,
        distortion: Distortions = None,
        *,
        method: PairMethod = "convex",
        approximate: bool = False,
        names: Iterable[str] | None = None,
    ) -> Self:
        """The copula with these bivariate margins (Shao and Zhang, theorem 3.3).

        Pair (i, j) has the Gaussian correlation `corr[i, j]`, and its Fréchet part has the weights `together[i, j]` on
        M and `opposite[i, j]` on W. Labelled matrices are matched by name. If no weights give those pairs it raises,
        giving the residual; `approximate=True` takes the nearest by that `method` of `FactorFrechet.from_pairs`.
        """
        gaussian = Gaussian(corr)
        same, mirrored, labels = read_pairs(together, opposite, ("together", "opposite"))
        if len(same) != gaussian.dim:
            raise ValueError(f"corr has {gaussian.dim} columns, but together and opposite have {len(same)}")
        frechet: Copula = FactorFrechet(*exact_weights(same, mirrored, method, approximate), names=labels)
        if labels and gaussian.names:
            frechet = frechet.marginal(gaussian.names)
        return cls(gaussian, frechet, alpha, distortion, names=names)

    @classmethod
    def from_spearman(
        cls,
        spearman: Any,
        frechet: Copula,
        alpha: float,
        distortion: Distortions = None,
        *,
        names: Iterable[str] | None = None,
    ) -> Self:
        """Solves for the Gaussian correlations that give this Spearman correlation: one for all pairs, or a matrix.

        If a pair cannot reach it, the error states the range that it can.
        """
        dim = handle_of(frechet, "frechet").dim
        targets = (
            np.full((dim, dim), number(spearman, "spearman"))
            if np.ndim(spearman) == 0
            else read_square(spearman, "spearman").values
        )
        if targets.shape != (dim, dim) or not np.allclose(targets, targets.T, rtol=0, atol=1e-12):
            raise ValueError(f"spearman must be one number, or a symmetric {dim} by {dim} matrix")
        shell = cls(Gaussian.one_factor(np.zeros(dim)), frechet, alpha, distortion).with_names(None)
        corr = np.eye(dim)
        solved: dict[tuple[Any, ...], float] = {}
        for i, j in itertools.combinations(range(dim), 2):
            pair = cls._from_handle(shell._handle.marginal([i, j]))
            key = (pair.frechet.with_names(None).to_json(), pair.distortion, targets[i, j])
            if key not in solved:
                solved[key] = _solve_pair(pair, targets[i, j], f"pair ({i}, {j})")
            corr[i, j] = corr[j, i] = solved[key]
        try:
            gaussian = Gaussian(corr)
        except ValueError as invalid:
            raise ValueError(f"each pair can reach its Spearman correlation, but not all at once: {invalid}") from None
        return cls(gaussian, frechet, alpha, distortion, names=names)

    @classmethod
    def fit(
        cls,
        u: Any,
        distortion: FittedDistortions = None,
        *,
        stand_in: float | Literal["auto"] = STAND_IN,
        alpha: float | None = None,
        weights: Any = None,
        tol: float = 1e-9,
        max_iter: int = MAX_ITER,
    ) -> DistortedGABFit:
        """Fits by EM, with Gaussians of correlation +-`stand_in` in place of the singular M and W.

        `fit.copula` and its likelihood are that smooth model's, and `fit.limit` is the singular copula. Beyond two
        columns, the pairs are fitted with one shared alpha and then assembled.

        Args:
            distortion: As in the constructor. The class `PowerDistortion` or `ExponentialDistortion` has its beta
                estimated, and `profile` then holds each beta's log-likelihood.
            stand_in: The paper's 0.99 overstates the weight of M and W. "auto" is 1 - 3 / rows, about as sharp as ranks
                allow; one much sharper hides the lines and gives an `AccuracyWarning`. Use 0.999999 only for exact
                uniforms, from known margins.
            alpha: Holds the Gaussian weight fixed.
        """
        sample = Sample(u, weights=weights, tol=tol, max_iter=max_iter, estimator="DistortedGAB")
        sharpness = checked_stand_in(stand_in, sample)
        fixed = None if alpha is None else number(alpha, "alpha")
        outcome = fit_distorted(distortion, sample.dim, fixed, lambda given: fit_gab(sample, given, sharpness, fixed))
        return DistortedGABFit._of(sample, outcome)


class DistortedGABFit(Fit[Mixture]):
    """A fit whose `copula` is the smooth stand-in model, a distorted mixture."""

    @property
    def limit(self) -> DistortedGAB:
        """The singular distorted GAB copula with the fitted parameters."""
        first, second = self.copula._field("components")
        gaussian, smooth = Gaussian._from_handle(first), SmoothFactorFrechet._from_handle(second)
        frechet = FactorFrechet(smooth.positive, smooth.negative)
        return DistortedGAB(gaussian, frechet, self.copula.weights[0], self.copula.distortion, names=self.copula.names)


def _solve_pair(pair: DistortedGAB, target: float, label: str) -> float:
    from scipy.optimize import brentq

    def spearman(rho: float) -> float:
        return float(DistortedGAB(Gaussian(rho), pair.frechet, pair.alpha, pair.distortion).spearman_rho()[0, 1])

    least, most = spearman(-1), spearman(1)
    if not least - 1e-12 <= target <= most + 1e-12:
        raise ValueError(
            f"no correlation gives {label} the Spearman correlation {target}: "
            f"the reachable range is [{least:.6g}, {most:.6g}]"
        )
    return float(brentq(lambda rho: spearman(rho) - np.clip(target, least, most), -1, 1, xtol=1e-14))
