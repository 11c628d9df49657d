"""Euler's allocation of a loss law's risk measures among names, or groups of them."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, Literal, get_args, overload

import numpy as np

from .. import _core
from .._support.frames import FrameKind, labelled_by_name
from .._support.groups import Groups, read_groups
from .._support.inputs import Array, choice, number
from .._support.labels import Labels
from .._support.types import ByName, FrameName
from .._support.units import warn_unless_confidence
from .._valuation.risk_measures import RiskMeasures

Measure = Literal["expected_shortfall", "value_at_risk", "economic_capital", "std"]


class Contributions(RiskMeasures):
    _law: _core.LossLaw
    _labels: Labels | None
    _names: int
    #: Sums over the paths somewhere else, such as on a Dask cluster.
    _sum_paths: Callable[[Any, str, float, list[int]], Array] | None = None

    def _allocation(self, measure: str, level: float, groups: list[int]) -> _core.Allocation:
        return _core.Allocation(self._law, getattr(_core.RiskMeasure, measure), level, groups)

    @overload
    def contributions(
        self,
        measure: Measure,
        level: float | None = None,
        by: Any = None,
        frame: None = None,
        *,
        return_error: Literal[False] = False,
    ) -> Array: ...
    @overload
    def contributions(
        self,
        measure: Measure,
        level: float | None = None,
        by: Any = None,
        frame: None = None,
        *,
        return_error: Literal[True],
    ) -> tuple[Array, Array]: ...
    @overload
    def contributions(
        self,
        measure: Measure,
        level: float | None = None,
        by: Any = None,
        *,
        frame: FrameName,
        return_error: Literal[False] = False,
    ) -> ByName: ...
    @overload
    def contributions(
        self,
        measure: Measure,
        level: float | None = None,
        by: Any = None,
        *,
        frame: FrameName,
        return_error: Literal[True],
    ) -> tuple[ByName, ByName]: ...
    def contributions(
        self,
        measure: Measure,
        level: float | None = None,
        by: Any = None,
        frame: FrameKind = None,
        *,
        return_error: bool = False,
    ) -> Any:
        """Each name's part of a risk measure, in money. The parts add up to the measure.

        They are the name's mean loss beyond the value at risk, its mean loss at the value at risk, that less its
        expected loss, and its covariance with the pool's loss over the standard deviation.

        Args:
            measure: "expected_shortfall", "value_at_risk", "economic_capital" or "std". The last takes no `level`.
            level: A confidence level, such as 0.999.
            by: A label for each name, or several columns of them. The parts are then summed by label, in the labels'
                sorted order.
            frame: "pandas" or "polars", for a labelled result.
            return_error: Also gives each part's error, which under Monte Carlo is a standard error.

        Returns:
            A part for each name or label; with `return_error`, (parts, errors).

        >>> law = bf.credit.loss_distribution(bf.Independence(3), 0.5, [1, 2, 2])
        >>> law.contributions("std", by=["small", "large", "large"]).round(4).tolist()
        [1.3333, 0.1667]
        """
        return self._parts(measure, level, self._groups(by), frame, return_error)

    @overload
    def shortfall_contributions(
        self, level: float, by: Any = None, frame: None = None, *, return_error: Literal[False] = False
    ) -> Array: ...
    @overload
    def shortfall_contributions(
        self, level: float, by: Any = None, frame: None = None, *, return_error: Literal[True]
    ) -> tuple[Array, Array]: ...
    @overload
    def shortfall_contributions(
        self, level: float, by: Any = None, *, frame: FrameName, return_error: Literal[False] = False
    ) -> ByName: ...
    @overload
    def shortfall_contributions(
        self, level: float, by: Any = None, *, frame: FrameName, return_error: Literal[True]
    ) -> tuple[ByName, ByName]: ...
    def shortfall_contributions(
        self, level: float, by: Any = None, frame: FrameKind = None, *, return_error: bool = False
    ) -> Any:
        """Each name's part of `expected_shortfall(level)`, in money: its mean loss when the pool's is in the tail.

        Args:
            level: A confidence level, such as 0.999.
            by: As for `contributions`.
            frame: "pandas" or "polars", for a labelled result.
            return_error: Also give the error: an estimate if exact, and a standard error under Monte Carlo.

        Returns:
            A part for each name or label; with `return_error`, (parts, errors).
        """
        return self._parts("expected_shortfall", level, self._groups(by), frame, return_error)

    def _groups(self, by: Any) -> Groups | None:
        return None if by is None else read_groups(by, self._labels, self._names)

    def _parts(
        self, measure: str, level: float | None, groups: Groups | None, frame: FrameKind, return_error: bool
    ) -> Any:
        choice(measure, "measure", get_args(Measure))
        if (level is None) != (measure == "std"):
            raise ValueError("std takes no level" if measure == "std" else f"{measure} needs a level, such as 0.999")
        level = 0.0 if level is None else number(level, "level")
        if measure != "std":
            self._check([getattr(self._law, measure)(level)])
            warn_unless_confidence(level)
        places, labels, titles = ([], self._labels, ()) if groups is None else groups
        allocation = self._allocation(measure, level, places)
        elsewhere = self._sum_paths
        parts = (
            allocation.parts() if elsewhere is None else allocation.parts_from(elsewhere(self, measure, level, places))
        )
        values, errors = (
            labelled_by_name(np.ascontiguousarray(column), labels, frame, title, titles)
            for column, title in zip(parts.T, ("contribution", "error"), strict=True)
        )
        return (values, errors) if return_error else values
