"""The versions of a pickled distribution's state. Each older one is brought up to the next, so the core reads one."""

from __future__ import annotations

from typing import Any

import numpy as np

#: A state without a version is of the first. The third may hold a stress, which an older reader would drop.
VERSION = 3

State = dict[str, Any]


def version_of(state: State, owner: str) -> int:
    if (version := int(state.get("version", 1))) > VERSION:
        raise ValueError(
            f"the pickled {owner} has version {version}, newer than this release's {VERSION}; upgrade bfcopula"
        )
    return version


def _listed_shifts(flat: Any) -> list[State]:
    """Rows of (weight, spread, mean); or after a -1, of those and a tilt. The first row is 0 after its spread."""
    is_tilted = bool(flat[0] < 0)
    cells = np.asarray(flat[is_tilted:])
    rows = cells.reshape(-1, 2 + np.flatnonzero(cells[2:])[0]).tolist()
    return [
        {"weight": row[0], "spread": row[1], "mean": row[2 : len(row) - is_tilted], "tilt": row[-1] * is_tilted}
        for row in rows
    ]


def loss_solution(state: State) -> State:
    """A loss distribution's solution, with its fields as the core names them."""
    solution = dict(state["solution"])
    if version_of(state, "loss distribution") == 1:
        points = solution.pop("points")
        names = "loss", "cdf", "sf", "error", "split_error", "split_excess", "least_tail"
        squares = solution.pop("square_tails", np.zeros(len(points) + 1))
        solution |= dict(zip(names, points.T, strict=True))
        solution |= {"mean_square_weight": squares[0], "square_tail": squares[1:]}
        solution["shifts"] = _listed_shifts(solution["shifts"]) if "shifts" in solution else []
    return solution


def total_state(state: State) -> State:
    """The first version kept a simulation's sorted totals alone. Its seed gives them again, with their rows."""
    if version_of(state, "total") > 1:
        return state
    method = "monte_carlo" if len(state["totals"]) else state["settings"]["method"]
    return state | {"weights": np.ones(1), "settings": state["settings"] | {"method": method}}
