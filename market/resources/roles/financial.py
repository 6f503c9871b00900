"""The role of a position that is only money: it clears a day ahead, and delivers nothing."""

from abc import abstractmethod
from collections.abc import Iterable
from typing import Self

import numpy as np

from market.base.arrays import Bools, Floats
from market.plan import Plan
from market.resources.core import Resource


class Financial(Resource):
    """It is paid no uplift under any policy. Real time settles its whole position, and charges it as a deviation."""

    @property
    @abstractmethod
    def sells(self) -> bool: ...

    @property
    @abstractmethod
    def position(self) -> Floats:
        """By period, the MW that it offers to sell or to buy."""

    @abstractmethod
    def bidding(self, mw: Floats, price: Floats) -> Self:
        """The same side, with one step in each period."""

    def undelivered(self) -> Self:
        """The offer as real time has it."""
        return self.bidding(np.zeros(self.hours), np.zeros(self.hours))

    def true_cost(self, plan: Plan) -> Floats:
        """Its prices are bets, so nothing is spent or enjoyed."""
        return np.zeros(self.hours)


def are_financial(offers: Iterable[Resource]) -> Bools:
    return np.array([isinstance(offer, Financial) for offer in offers], dtype=bool)
