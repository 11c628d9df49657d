"""Insurance: contracts on several lives, and stop-loss premiums."""

from ._life import joint_life_value
from ._stop_loss import stop_loss_premium

__all__ = ["joint_life_value", "stop_loss_premium"]
