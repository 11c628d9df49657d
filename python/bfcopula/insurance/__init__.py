"""Insurance: a total loss and its allocation, stop-loss premiums, bounds on capital, and contracts on several lives."""

from .._valuation.total import TotalLoss, aggregate, stop_loss_premium
from ._bounds import value_at_risk_bounds
from ._life import joint_life_value

__all__ = ["TotalLoss", "aggregate", "joint_life_value", "stop_loss_premium", "value_at_risk_bounds"]

# Pickles and messages then hold the public name, which later releases keep.
joint_life_value.__module__ = stop_loss_premium.__module__ = value_at_risk_bounds.__module__ = __name__
