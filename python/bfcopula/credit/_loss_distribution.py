"""The distribution of a pool's loss."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Literal, overload

import numpy as np

from .. import _core
from .._copula import Copula
from .._support.alignment import per_column
from .._support.inputs import Array, Rng, floats
from .._support.labels import Labels, read_names
from .._support.totals import check_obligors
from .._support.types import Numbers
from .._support.warnings import AccuracyWarning, warn
from .._valuation.pickled import VERSION, loss_solution
from .._valuation.risk_distribution import RiskDistribution
from .._valuation.settings import Method, Settings
from ._recovery import RecoveryLaws, core_pool, read_recovery, recovery_columns, warn_of_lost_labels


@dataclass(frozen=True)
class Problem:
    """All that determines a loss distribution, as plain data. Pickles hold these fields by name."""

    copula: Copula
    default_prob: Array | float
    exposure: Array | float
    recovery: Array | float | RecoveryLaws
    options: dict[str, Any]
    labels: Labels | None = None

    @classmethod
    def read(cls, c: Copula, default_prob: Any, exposure: Any, recovery: Any) -> Problem:
        labels, amounts = c._labels, exposure
        if not type(default_prob) is type(exposure) is type(recovery) is float:
            columns = {"default_prob": default_prob, "exposure": exposure, **recovery_columns(recovery)}
            labels = c._shared_labels(**columns)
            warn_of_lost_labels(recovery, columns)
            default_prob = per_column(default_prob, labels, "default_prob").copy()
            amounts = per_column(exposure, labels, "exposure").copy()
        recovery = read_recovery(recovery, labels)
        labels = labels if labels is None or len(labels) == c.dim else c._labels
        check_obligors(labels, exposure, amounts)
        return cls(c, default_prob, amounts, recovery, {}, labels)

    def settled(self, options: _core.PricingOptions, paths: int) -> Problem:
        """With the method that solved it: on so many paths, or exactly if they are 0."""
        method, seed = ("monte_carlo", options.seed) if paths else ("exact", 0)
        fields = {
            "method": method,
            "tol": options.tol,
            "paths": paths or options.paths,
            "seed": seed,
            "unit": options.unit,
        }
        return Problem(self.copula, self.default_prob, self.exposure, self.recovery, fields, self.labels)

    def core_arguments(self) -> tuple[_core.Handle, Array | float, _core.LossPool]:
        return self.copula._handle_naming(self.labels), self.default_prob, core_pool(self.exposure, self.recovery)

    def _core_options(self) -> _core.PricingOptions:
        return _core.PricingOptions(**{**self.options, "method": getattr(_core.Method, self.options["method"])})

    def in_core(self) -> _core.LossProblem:
        return _core.LossProblem(*self.core_arguments(), self._core_options())

    def solve(self) -> LossDistribution:
        return LossDistribution(self, _core.loss_distribution(*self.core_arguments(), self._core_options()))

    def __getstate__(self) -> dict[str, Any]:
        random = isinstance(self.recovery, RecoveryLaws)
        return {**vars(self), "recovery": dict(vars(self.recovery))} if random else dict(vars(self))

    def __setstate__(self, state: dict[str, Any]) -> None:
        recovery = state["recovery"]
        vars(self).update(state, recovery=RecoveryLaws(**recovery) if isinstance(recovery, dict) else recovery)
        vars(self)["labels"] = read_names(state.get("labels"))


class LossDistribution(RiskDistribution):
    """The distribution of a pool's loss. `loss_distribution` makes one.

    Attributes:
        method: "exact" or "monte_carlo".
        error: The largest error of P(L <= x) over all x. Where a split loss smears an atom, that is about its mass.
        unit: The spacing of `losses`, in money. Beside a few large names, the measures use finer lattices too.
        rounding: The standard deviation, in money, added by splitting losses between those points; else 0.
        notional: The sum of the positive exposures; or if there is none, the size of the rest.
        paths: The number of simulated paths, or None.
        importance_sampled: Whether the paths were shifted towards large losses, and weighted.
    """

    #: Sums over the paths somewhere else, such as on a Dask cluster.
    _sum_paths: Callable[[LossDistribution, str, float, list[int]], Array] | None = None

    def __init__(self, problem: Problem, law: _core.LossLaw) -> None:
        self._hold(law.distribution(), problem.copula, problem.labels)
        self._problem, self._lattice = problem, law
        self.error, self.unit, self.rounding = law.error, law.unit, law.rounding
        self.notional, self.importance_sampled = law.notional, law.importance_sampled

    def _check(self, measures: Sequence[_core.Measure], size: float = 0.0) -> None:
        is_blurred = self.rounding > 0 and self._lattice.least_loss < 0
        for measure in measures if is_blurred else ():
            if not measure.resolved and self.unit / 2 < measure.error < 20 * self.unit:
                return warn(
                    f"{measure.value:.6g} has an error of {measure.error:.2g}, since the short positions stretch the "
                    f"lattice to a unit of {self.unit:.3g}; give a smaller unit",
                    AccuracyWarning,
                )
        return super()._check(measures)

    def _allocate(self, measure: _core.RiskMeasure, level: float, places: list[int], with_errors: bool) -> Array:
        if self._sum_paths is None:
            return super()._allocate(measure, level, places, with_errors)
        if measure != _core.RiskMeasure.std:
            self._law.value_at_risk(level)  # A bad level should fail here, and not on a worker.
        return self._lattice.parts_from(measure, level, places, self._sum_paths(self, measure.name, level, places))

    @property
    def pmf(self) -> Array:
        """The probability of each of `losses`."""
        return self._lattice.pmf()

    @property
    def losses(self) -> Array:
        """The lattice points 0, unit, 2 unit, ..., in money. With short positions they start below 0."""
        return (np.arange(len(self.pmf), dtype=float) + round(self._lattice.least_loss / self.unit)) * self.unit

    @overload
    def tranche_loss(self, attach: float, detach: float, *, return_error: Literal[False] = False) -> float: ...
    @overload
    def tranche_loss(self, attach: float, detach: float, *, return_error: Literal[True]) -> tuple[float, float]: ...
    @overload
    def tranche_loss(
        self, attach: float | Numbers, detach: float | Numbers, *, return_error: Literal[False] = False
    ) -> float | Array: ...
    @overload
    def tranche_loss(
        self, attach: float | Numbers, detach: float | Numbers, *, return_error: Literal[True]
    ) -> tuple[float, float] | tuple[Array, Array]: ...
    def tranche_loss(self, attach: float | Numbers, detach: float | Numbers, *, return_error: bool = False) -> Any:
        """The expected share of a tranche that is lost: E min((L - attach)+, detach - attach) / (detach - attach).

        Args:
            attach, detach: Its ends, or arrays of them. Like L, they are shares of the pool.
            return_error: Also give the error: an estimate if exact, and a standard error under Monte Carlo.

        Returns:
            A float, or an array for an array; with `return_error`, (values, errors).
        """
        return self._measure(self._lattice.tranche_loss, return_error, attach=attach, detach=detach)

    @overload
    def rating_default_rate(self, target: float, *, return_error: Literal[False] = False) -> float: ...
    @overload
    def rating_default_rate(self, target: float, *, return_error: Literal[True]) -> tuple[float, float]: ...
    @overload
    def rating_default_rate(self, target: Numbers, *, return_error: Literal[False] = False) -> Array: ...
    @overload
    def rating_default_rate(self, target: Numbers, *, return_error: Literal[True]) -> tuple[Array, Array]: ...
    def rating_default_rate(self, target: float | Numbers, *, return_error: bool = False) -> Any:
        """The smallest share x of the pool with P(L > x) <= target. With recovery it is the rating loss rate.

        Args:
            target: The rating's default probability, or an array of them.
            return_error: Also give the error: an estimate if exact, and a standard error under Monte Carlo.

        Returns:
            A float, or an array for an array; with `return_error`, (values, errors).
        """
        result = self._measure(self._lattice.rating_default_rate, return_error, target=target)
        if 0.5 < (most := floats(target, "target").max(initial=0)) < 1:
            warn(
                f"target is a rating's default probability, but is {most:g}. If that is a confidence level, give "
                f"{1 - most:.12g}"
            )
        return result

    def __getstate__(self) -> dict[str, Any]:
        return {"version": VERSION, "problem": self._problem.__getstate__(), "solution": self._lattice.solution()}

    def __setstate__(self, state: dict[str, Any]) -> None:
        solution, problem = loss_solution(state), Problem.__new__(Problem)
        problem.__setstate__(state["problem"])
        LossDistribution.__init__(self, problem, problem.in_core().from_solution(solution))

    def __repr__(self) -> str:
        how = "exact" if self.paths is None else f"Monte Carlo, {self.paths:,} paths"
        how += " by importance sampling" * self.importance_sampled
        title = (
            f"Loss of {self._problem.copula.dim:,} names with notional {self.notional:,.6g} ({how}; "
            f"error {self.error:.2g}; unit {self.unit:.6g})"
        )
        return f"{title}\nmean {self._law.mean().value:,.6g}\n{self._table()}"


def loss_distribution(
    c: Copula,
    default_prob: Any,
    exposure: Any = 1.0,
    recovery: Any = 0.0,
    *,
    method: Method = "auto",
    tol: float | None = None,
    paths: int | None = None,
    rng: Rng = None,
    unit: float | None = None,
) -> LossDistribution:
    """The distribution of L = sum of exposure_i (1 - recovery_i), over the names with U_i <= default_prob_i.

    Given the copula's latent state the names are independent, so the exact answer is a mixture of convolutions.

    Args:
        c: The copula, with a column for each name.
        default_prob, exposure, recovery: One for all names, a list, or by name. Labels are matched to the copula's;
            if it has none, the first labelled argument sets the order. A negative exposure is a short position, which
            gains on default. A recovery may also be a SciPy distribution on [0, 1], independent of all else, or a
            `LinkedRecovery`.
        method: "auto" is exact if the copula has a latent state, unless the book is so large that this would take
            minutes. Otherwise it is Monte Carlo, with importance sampling if the copula has factors or sectors.
        tol: The exact method's relative tolerance for the tail probabilities, 1e-6 by default. If it is given, the law
            also warns where split losses miss it. Under Monte Carlo without `paths`, the standard error to simulate to.
        paths: The default is 100,000. Beyond 30,000 names it falls in proportion, as far as 10,000.
        rng: A seed, a `numpy.random.Generator`, or None for fresh randomness.
        unit: The lattice unit, in money. By default it is the losses' common unit; where there is none, each loss is
            split between its two neighbouring points, which keeps its mean.

    Returns:
        A `LossDistribution`, with its risk measures and their contributions.

    >>> bf.credit.loss_distribution(bf.Independence(2), 0.5).pmf.round(6).tolist()
    [0.25, 0.5, 0.25]
    >>> law = bf.credit.loss_distribution(bf.Gaussian.exchangeable(100, corr=0.2), 0.01, recovery=0.4)
    >>> round(law.mean(), 4), round(law.value_at_risk(0.999), 4)
    (0.6, 9.6)
    """
    settings = Settings(c, method, tol, paths, rng)
    options = settings.for_core(unit)
    problem = Problem.read(c, default_prob, exposure, recovery)
    solved = _core.loss_distribution(*problem.core_arguments(), options)
    law = LossDistribution(problem.settled(options, solved.paths), solved)
    if law.paths is not None:
        settings.check_simulation(law.paths, lambda: solved.reducible_error)
    elif solved.reducible_error > settings.tol:
        warn(f"the relative error is about {solved.reducible_error:.2g}, above tol = {settings.tol:g}", AccuracyWarning)
    elif settings.given_tol and law.error > settings.tol:
        warn(
            f"splitting losses on a lattice of {law.unit:.6g} leaves the cdf uncertain by up to {law.error:.2g}, above "
            f"tol = {settings.tol:g}; give a smaller unit. return_error=True gives each measure's own error",
            AccuracyWarning,
        )
    return law
