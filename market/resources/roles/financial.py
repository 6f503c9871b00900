"""The role of a position that is only money: it clears a day ahead, and delivers nothing."""

from collections.abc import Iterable

import numpy as np

from market.base.arrays import Bools, Floats
from market.plan import Plan
from market.resources.core import Resource


class Financial(Resource):
    """It is owed no make-whole, and is paid no uplift under any policy."""

    def true_cost(self, plan: Plan) -> Floats:
        """Its prices are bets, so nothing is spent or enjoyed."""
        return np.zeros(self.hours)


def are_financial(offers: Iterable[Resource]) -> Bools:
    return np.array([isinstance(offer, Financial) for offer in offers], dtype=bool)
