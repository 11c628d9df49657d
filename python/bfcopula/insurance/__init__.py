"""Insurance: compound losses, their total and its allocation, bounds on capital, and contracts on several lives."""

from .._valuation.total import TotalLoss, aggregate, stop_loss_premium
from ._bounds import value_at_risk_bounds
from ._compound import compound
from ._life import joint_life_value

__all__ = ["TotalLoss", "aggregate", "compound", "joint_life_value", "stop_loss_premium", "value_at_risk_bounds"]

# Pickles and messages then hold the public name, which later releases keep.
for _function in (compound, joint_life_value, stop_loss_premium, value_at_risk_bounds):
    _function.__module__ = __name__
