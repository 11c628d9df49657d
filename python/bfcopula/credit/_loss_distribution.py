"""The distribution of a pool's loss."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any, Literal, overload

import numpy as np

from .. import _core
from .._copula import Copula
from .._support.groups import Groups, read_groups
from .._support.inputs import Array, Rng, floats
from .._support.types import Numbers
from .._support.warnings import AccuracyWarning, warn
from .._valuation.pickled import VERSION, loss_solution
from .._valuation.risk_distribution import RiskDistribution
from .._valuation.settings import Method, Settings
from .._valuation.stress import Factors, Given
from .._valuation.what_if import changed
from ._problem import Problem


class LossDistribution(RiskDistribution):
    """The distribution of a book's loss, from `loss_distribution`, `migration_distribution` or `lifetime_distribution`.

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

    _before: LossDistribution | None

    def __init__(self, problem: Problem, law: _core.LossLaw, before: LossDistribution | None = None) -> None:
        parts = problem.copula.dim if problem.obligor is None else len(problem.obligor)
        self._hold(law.distribution(), problem.copula, problem.rows, parts)
        self._problem, self._lattice, self._before = problem, law, before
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

    def _groups(self, by: Any) -> Groups | None:
        obligor = self._problem.obligor
        if obligor is None or not self._problem.is_by_obligor(by):
            return super()._groups(by)
        of_names = read_groups(by, self._problem.labels, self._copula.dim)
        used, places = np.unique(np.take(of_names.places, obligor), return_inverse=True)
        return Groups(places.tolist(), of_names.labels.take(used), of_names.levels)

    def what_if(self, **changes: Any) -> LossDistribution:
        """The distribution with some arguments changed. It keeps this one's lattice and paths, and has a `change`.

        Args:
            **changes: Any arguments of the call that made this one; the copula's is `c`. A new deal is a new row of
                the exposures with its `obligor`, or an exposure that was 0, or a name of a larger copula.

        Returns:
            A `LossDistribution`.

        >>> book = bf.credit.loss_distribution(bf.Independence(3), 0.5, [1, 2, 0])
        >>> round(book.what_if(exposure=[1, 2, 4]).change("expected_shortfall", 0.9), 6)
        4.0
        """
        problem, options = self._problem, self._problem.options
        is_exact = self.paths is None
        settings = {
            "method": "auto" if is_exact else "monte_carlo",
            "tol": options["tol"] if is_exact and options["tol"] != _core.PricingOptions().tol else None,
            "paths": None if "tol" in changes else self.paths,
            "rng": options["seed"],
            "unit": options["unit"] or None,
        }
        # A book that was too large for "auto" stays exact.
        if is_exact and changes.keys() <= {"default_prob", "exposure", "obligor", "transition", "rating", "values"}:
            settings["method"] = "exact"
        if "obligor" in changes:
            problem.warn_of_kept_rows(changes)
        return solve(problem.reader, self, **changed({"c": problem.copula} | problem.arguments() | settings, changes))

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
        """Each earlier book sets the next one's lattice and paths. They are listed, since a long chain cannot nest."""
        states, law = [], self._before
        while law is not None:
            states.append(law._own_state())
            law = law._before
        return self._own_state() | ({"earlier": states[::-1]} if states else {})

    def _own_state(self) -> dict[str, Any]:
        return {"version": VERSION, "problem": self._problem.__getstate__(), "solution": self._lattice.solution()}

    def __setstate__(self, state: dict[str, Any]) -> None:
        before = None
        for earlier in state.get("earlier", ()):
            before = LossDistribution.__new__(LossDistribution)._restored(earlier, before)
        self._restored(state, before)

    def _restored(self, state: dict[str, Any], before: LossDistribution | None) -> LossDistribution:
        solution, problem = loss_solution(state), Problem.__new__(Problem)
        problem.__setstate__(state["problem"])
        law = problem.in_core(None if before is None else before._lattice).from_solution(solution)
        LossDistribution.__init__(self, problem, law, before)
        return self

    def __repr__(self) -> str:
        how = "exact" if self.paths is None else f"Monte Carlo, {self.paths:,} paths"
        how += " by importance sampling" * self.importance_sampled
        held = "" if self._problem.obligor is None else f"{self._size:,} facilities of "
        stress = " under stress" * (self._problem.stress is not None)
        title = (
            f"Loss{stress} of {held}{self._copula.dim:,} names with notional {self.notional:,.6g} ({how}; "
            f"error {self.error:.2g}; unit {self.unit:.6g})"
        )
        return f"{title}\nmean {self._law.mean().value:,.6g}\n{self._table()}"


def loss_distribution(
    c: Copula,
    default_prob: Any,
    exposure: Any = 1.0,
    recovery: Any = 0.0,
    obligor: Any = None,
    *,
    given: Given = None,
    factors: Factors = None,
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
        obligor: For a table of facilities, each one's name or column in the copula. `exposure`, `recovery` and the
            contributions then have a row for each facility. An obligor's facilities default together.
        given: A stress on names: a value of U or a range (lower, upper], by name or column. (0, default_prob) is a
            default.
        factors: A stress on the copula's factors or sectors, on the uniform scale, where low is bad: one value or range
            for them all, or a mapping by factor.
        method: "auto" is exact if the copula has a latent state, unless the book is so large that this would take
            minutes. Otherwise it is Monte Carlo, with importance sampling if the copula has factors or sectors.
        tol: The exact method's relative tolerance for the tail probabilities, 1e-6 by default. If it is given, it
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
    book = {"default_prob": default_prob, "exposure": exposure, "recovery": recovery, "obligor": obligor}
    return solve(Problem.of_defaults, None, c, given, factors, method, tol, paths, rng, unit, **book)


def solve(
    read: Callable[..., Problem],
    before: LossDistribution | None,
    c: Copula,
    given: Given,
    factors: Factors,
    method: Method,
    tol: float | None,
    paths: int | None,
    rng: Rng,
    unit: float | None,
    **book: Any,
) -> LossDistribution:
    settings = Settings(c, method, tol, paths, rng)
    options = settings.for_core(unit)
    order = before._problem.labels if before is not None and c is before._copula else None
    problem = read(c, order, **book).given(given, factors)
    solved = _core.loss_distribution(*problem.core_arguments(), options, None if before is None else before._lattice)
    law = LossDistribution(problem.settled(options, solved.paths), solved, before)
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
