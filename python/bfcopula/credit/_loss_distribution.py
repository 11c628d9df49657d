"""The law of a pool's loss."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any, Literal, overload

import numpy as np

from .. import _core
from .._copula import Copula
from .._support.alignment import per_column
from .._support.inputs import Array, Rng, floats
from .._support.labels import Labels, names_of, read_names
from .._support.totals import check_obligors
from .._support.types import Numbers
from .._support.warnings import AccuracyWarning, warn
from .._valuation.pickled import VERSION, loss_solution
from .._valuation.settings import Method, Settings
from ._contributions import Contributions
from ._recovery import RecoveryLaws, core_pool, read_recovery, recovery_columns, warn_of_lost_labels


@dataclass(frozen=True)
class Problem:
    """All that determines a loss law, as plain data. Pickles hold these fields by name."""

    copula: Copula
    default_prob: Array | float
    exposure: Array | float
    recovery: Array | float | RecoveryLaws
    options: dict[str, Any]
    labels: Labels | None = None

    @classmethod
    def read(cls, c: Copula, default_prob: Any, exposure: Any, recovery: Any, options: _core.PricingOptions) -> Problem:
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
        return cls(c, default_prob, amounts, recovery, _as_fields(options), labels)

    def in_core(self) -> _core.LossProblem:
        options = _core.PricingOptions(**{**self.options, "method": getattr(_core.Method, self.options["method"])})
        pool = core_pool(self.exposure, self.recovery)
        # Errors then name the row by its label.
        handle = self.copula._handle
        if self.copula.names is None and (names := names_of(self.labels)) and len(names) == handle.dim:
            handle = handle.with_names(names)
        return _core.LossProblem(handle, self.default_prob, pool, options)

    def solve(self) -> LossDistribution:
        law = self.in_core().solve(False)
        assert law is not None
        return LossDistribution(self, law)

    def __getstate__(self) -> dict[str, Any]:
        random = isinstance(self.recovery, RecoveryLaws)
        return {**vars(self), "recovery": dict(vars(self.recovery))} if random else dict(vars(self))

    def __setstate__(self, state: dict[str, Any]) -> None:
        recovery = state["recovery"]
        vars(self).update(state, recovery=RecoveryLaws(**recovery) if isinstance(recovery, dict) else recovery)
        vars(self)["labels"] = read_names(state.get("labels"))


def _as_fields(options: _core.PricingOptions) -> dict[str, Any]:
    return {
        "method": options.method.name,
        **{name: getattr(options, name) for name in ("tol", "paths", "seed", "unit")},
    }


class LossDistribution(Contributions):
    """The law of a pool's loss. `loss_distribution` makes one.

    Attributes:
        method: "exact" or "monte_carlo".
        error: The largest error of P(L <= x) over all x. Where a split loss smears an atom, that is about its mass.
        unit: The spacing of `losses`, in money. Beside a few large names, the measures use finer lattices too.
        rounding: The standard deviation, in money, added by splitting losses between those points; else 0.
        notional: The sum of the exposures.
        paths: The number of simulated paths, or None.
        importance_sampled: Whether the paths were shifted towards large losses, and weighted.
    """

    def __init__(self, problem: Problem, law: _core.LossLaw) -> None:
        self._problem, self._law = problem, law
        self.method, self.error, self.unit = problem.options["method"], law.error, law.unit
        self.rounding, self.notional, self.importance_sampled = law.rounding, law.notional, law.importance_sampled
        self._labels, self._names = problem.labels, problem.copula.dim
        self.paths = problem.options["paths"] if self.method == "monte_carlo" else None

    @property
    def pmf(self) -> Array:
        """The probability of each of `losses`."""
        return self._law.pmf()

    @property
    def losses(self) -> Array:
        """The lattice points 0, unit, 2 unit, ..., in money."""
        return np.arange(len(self.pmf), dtype=float) * self.unit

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
        return self._measure(self._law.tranche_loss, return_error, attach=attach, detach=detach)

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
        result = self._measure(self._law.rating_default_rate, return_error, target=target)
        if 0.5 < (most := floats(target, "target").max(initial=0)) < 1:
            warn(
                f"target is a rating's default probability, but is {most:g}. If that is a confidence level, give "
                f"{1 - most:.12g}"
            )
        return result

    @overload
    def std(self, *, return_error: Literal[False] = False) -> float: ...
    @overload
    def std(self, *, return_error: Literal[True]) -> tuple[float, float]: ...
    def std(self, *, return_error: bool = False) -> Any:
        """The standard deviation of the loss, in money.

        Args:
            return_error: Also give the error: an estimate if exact, and a standard error under Monte Carlo.

        Returns:
            A float; with `return_error`, (value, error).
        """
        return self._measure(self._law.std, return_error)

    @overload
    def economic_capital(self, level: float, *, return_error: Literal[False] = False) -> float: ...
    @overload
    def economic_capital(self, level: float, *, return_error: Literal[True]) -> tuple[float, float]: ...
    @overload
    def economic_capital(self, level: Numbers, *, return_error: Literal[False] = False) -> Array: ...
    @overload
    def economic_capital(self, level: Numbers, *, return_error: Literal[True]) -> tuple[Array, Array]: ...
    def economic_capital(self, level: float | Numbers, *, return_error: bool = False) -> Any:
        """The value at risk less the expected loss, in money.

        Args:
            level: A confidence level such as 0.999, or an array of them.
            return_error: Also give the error: an estimate if exact, and a standard error under Monte Carlo.

        Returns:
            A float, or an array for an array; with `return_error`, (values, errors).
        """
        return self._at_level(self._law.economic_capital, level, return_error)

    def __getstate__(self) -> dict[str, Any]:
        return {"version": VERSION, "problem": self._problem.__getstate__(), "solution": self._law.solution()}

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
    """The law of a pool's loss: L = sum of exposure_i (1 - recovery_i) over the names with U_i <= default_prob_i.

    Given the copula's latent state the names are independent, so the exact law is a mixture of convolutions.

    Args:
        c: The copula, with a column for each name.
        default_prob, exposure, recovery: One for all names, a list, or by name. Labels are matched to the copula's;
            if it has none, the first labelled argument sets the order. A recovery may also be a SciPy law on [0,
            1], independent of all else, or a `LinkedRecovery`.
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
    settings = Settings(c, method, tol, paths, rng).for_book()
    exact = settings.is_exact()

    problem = Problem.read(c, default_prob, exposure, recovery, settings.for_core(exact, settings.paths, unit))
    solved = problem.in_core().solve(method == "auto") if exact else None
    if solved is None:
        return settings.simulate(
            lambda count: replace(problem, options=_as_fields(settings.for_core(False, count, unit))).solve(),
            lambda law: law._law.reducible_error,
        )
    law = LossDistribution(problem, solved)
    if law._law.reducible_error > settings.tol:
        warn(
            f"the relative error is about {law._law.reducible_error:.2g}, above tol = {settings.tol:g}", AccuracyWarning
        )
    elif settings.given_tol and law.error > settings.tol:
        warn(
            f"splitting losses on a lattice of {law.unit:.6g} leaves the cdf uncertain by up to {law.error:.2g}, above "
            f"tol = {settings.tol:g}; give a smaller unit. return_error=True gives each measure's own error",
            AccuracyWarning,
        )
    return law
