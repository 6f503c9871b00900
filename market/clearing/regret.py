"""What it costs, at given prices, to overrule one status of a resource's best response."""

import numpy as np

from market.arrays import Floats
from market.plan import FREE
from market.response import Fleet, Response


def regrets(fleet: Fleet, response: Response) -> Floats:
    """By resource and hour, the profit lost if that status is the opposite; zero if it is no commitment.

    By the settlement identity, any schedule with that opposite status costs at least the dual value plus
    the regret. So a MILP that pins every status whose regret is at least r bounds the whole problem: no
    schedule costs less than both its bound and the dual value plus r.
    """
    on = response.plans.on
    committed = np.array([offer.has_commitment for offer in fleet.auction.offers])
    regret = np.zeros(on.shape)
    for hour in range(on.shape[1]):
        commitment = np.full(on.shape, FREE, dtype=np.int8)
        commitment[committed, hour] = ~on[committed, hour]
        regret[committed, hour] = (response.profit - fleet.respond(response.prices, commitment).profit)[committed]
    return np.maximum(regret, 0.0)
