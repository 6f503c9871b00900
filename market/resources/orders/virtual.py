"""A virtual bid or offer."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from market.base.arrays import Floats
from market.resources.orders.steps import Stepped
from market.resources.roles.financial import Financial


@dataclass(frozen=True, kw_only=True, eq=False)
class Virtual(Stepped, Financial):
    """Divisible steps that clear a day ahead like any others, with nothing behind them."""

    kind = "virtual"

    @property
    def sells(self) -> bool:
        return self.side == "sell"

    @property
    def position(self) -> Floats:
        return self.volume

    def bidding(self, mw: Floats, price: Floats) -> Self:
        return replace(self, quantity=mw[:, None], price=price[:, None])

    def open_fields(self) -> set[str]:
        """It has no limits to keep to, so its agent may state any steps."""
        return super().open_fields() | {"quantity", "price"}

    def priced_as(self, truth: Self) -> Self:
        return replace(self, price=np.broadcast_to(truth.price.max(axis=1, keepdims=True), self.price.shape))
