"""The worth of stored energy at which a store, deciding each period by itself, would follow a plan."""

from math import inf, isfinite

import numpy as np

from market.base.arrays import Floats
from market.resources.checks import TOLERANCE


def supporting_worth(output: Floats, top: Floats, bottom: Floats, if_sold: Floats, to_buy: Floats) -> Floats:
    """$/MWh in store, by period. It stays the same for as long as one will do, and lies in the middle of its range.

    A store discharges up to `top` MW if the worth is below what a MWh earns `if_sold`, and charges down to `bottom`
    if it is above what one costs `to_buy`.
    """
    sells, buys = output > TOLERANCE, output < -TOLERANCE
    least = np.where(output >= top - TOLERANCE, -inf, np.where(buys, to_buy, if_sold))
    most = np.where(output <= bottom + TOLERANCE, inf, np.where(sells, if_sold, to_buy))
    worth, first, low, high = np.zeros(len(output)), 0, -inf, inf
    for period, (lower, upper) in enumerate(np.sort([least, most], axis=0).T.tolist()):
        if lower > high or upper < low:
            first, low, high = period, -inf, inf
        low, high = max(low, lower), min(high, upper)
        worth[first : period + 1] = np.mean([end for end in (low, high) if isfinite(end)] or [0.0])
    return worth
