"""A virtual bid or offer."""

from dataclasses import dataclass

from market.resources.orders.steps import Stepped
from market.resources.roles.financial import Financial


@dataclass(frozen=True, kw_only=True, eq=False)
class Virtual(Stepped, Financial):
    """Divisible steps that clear a day ahead like any others, with nothing behind them."""

    kind = "virtual"
