"""Reads realised losses beside their forecasts."""

from __future__ import annotations

from typing import Any

import numpy as np

from .alignment import read_rows
from .dates import require_oldest_first
from .frames import row_labels
from .inputs import Array, vector
from .warnings import warn


def read_forecasts(loss: Any, value_at_risk: Any) -> tuple[Array, Array]:
    """Both in the order of `loss`."""
    rows, losses = row_labels(loss), vector(loss, "loss")
    require_oldest_first(rows, "loss")
    limits = read_rows(value_at_risk, rows, "value_at_risk", "loss", vector)
    if len(limits) != len(losses) or len(losses) < 2:
        raise ValueError(
            f"loss and value_at_risk need the same 2 or more rows, but have {len(losses)} and {len(limits)}"
        )
    for argument, values in (("loss", losses), ("value_at_risk", limits)):
        for row in np.flatnonzero(np.isnan(values))[:1]:
            raise ValueError(f"{argument} is missing (NaN) in row {row}")
    if np.mean(losses > limits) > 0.5:
        warn("most losses are above their value at risk; give both as positive when money is lost")
    return losses, limits
