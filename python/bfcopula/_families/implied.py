"""The copula that `credit.imply` fits to tranche quotes."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any, Self

import numpy as np

from .._copula import Copula
from .._support.alignment import paired
from .._support.inputs import Array, floats, vector, whole_number


class Implied(Copula, family="implied"):
    """A finite mixture of states. Given a state, the coordinates are independent and share one piecewise-uniform law.

        C(u) = sum over k of weight_k D_k(u_1) ... D_k(u_n), where D_k is state k's cdf, linear between the knots.

    `credit.imply` finds one that reprices tranche quotes. A state may also scale every name's recovery; credit pricing
    then takes the `recovery` that it is given as the mean.

    Args:
        knots: They cut (0, 1) into pieces.
        probabilities: Each state's mass in each piece, of shape (states, pieces).
        weights: The states' probabilities. They must make the margins uniform.
        dim: The number of columns.
        recovery_scales: Factors on recovery. Their mean must be 1 in every piece, so that each name's swap keeps its
            price.
        recovery_chances: Each factor's chance in each state, of shape (states, factors).
        names: The columns' names.

    >>> round(bf.Implied([0.1], [[0.05, 0.95], [0.55, 0.45]], [0.9, 0.1], dim=2).cdf([0.1, 0.1]), 6)
    0.0325
    """

    def __init__(
        self,
        knots: Any,
        probabilities: Any,
        weights: Any,
        dim: int,
        *,
        recovery_scales: Any = None,
        recovery_chances: Any = None,
        names: Iterable[str] | None = None,
    ) -> None:
        if (recovery_scales is None) != (recovery_chances is None):
            raise TypeError("give recovery_scales and recovery_chances together")
        probabilities, weights, recovery_chances = paired(
            probabilities=probabilities, weights=weights, recovery_chances=recovery_chances
        )
        by_state = {}
        if recovery_scales is not None:
            by_state["recovery_scales"] = vector(recovery_scales, "recovery_scales")
            by_state["recovery_chances"] = floats(recovery_chances, "recovery_chances")
        self._build(
            names,
            dim=whole_number(dim, "dim", 1),
            knots=vector(knots, "knots"),
            probabilities=floats(probabilities, "probabilities"),
            weights=vector(weights, "weights"),
            **by_state,
        )

    @property
    def knots(self) -> Array:
        """The points at which the states' densities step."""
        return np.asarray(self._field("knots"))

    @property
    def probabilities(self) -> Array:
        """Each state's mass in each piece."""
        return np.asarray(self._field("probabilities"))

    @property
    def weights(self) -> Array:
        """The states' probabilities."""
        return np.asarray(self._field("weights"))

    @property
    def recovery_scales(self) -> Array | None:
        """The factors on recovery, or None if it is fixed."""
        return self._handle.fields().get("recovery_scales")

    @property
    def recovery_chances(self) -> Array | None:
        """Each factor's chance in each state, or None if recovery is fixed."""
        return self._handle.fields().get("recovery_chances")

    def with_fixed_recovery(self) -> Self:
        """The same copula, under which every state leaves recovery alone.

        Returns:
            A copula with no `recovery_scales`.
        """
        return type(self)(self.knots, self.probabilities, self.weights, self.dim)._with_labels(self._labels)
