import numpy as np
import pytest

from market.auction import Needs
from market.programs.marginal import Nudges
from market.programs.system import SystemProgram


def supplied(system, price, mw):
    return system.add_columns([price], 0.0, mw, np.ones((1, 1)))


@pytest.mark.parametrize("is_last", [True, False])
def test_what_is_removed_no_longer_counts_and_the_rest_keeps_its_place(is_last):
    system = SystemProgram(Needs(demand=np.array([[10.0]])))
    dear, cheap = supplied(system, 50, 100), supplied(system, 20, 100)
    at_least = system.add_rows(np.ones((1, 1)), cheap, 4.0, np.inf)
    if not is_last:
        supplied(system, 90, 100)
    assert system.solve()[0].objective == 10 * 20
    system.remove(at_least, cheap)
    middling = supplied(system, 30, 6)
    solution, prices = system.solve()
    assert (*solution.values[dear], *solution.values[middling], prices.energy[0, 0]) == (4, 6, 50)


@pytest.mark.parametrize(("cheap_mw", "price", "is_met"), [(12, 20, True), (10, 50, True), (10.001, 50, False)])
def test_proposed_prices_bound_the_cost_and_meet_it_only_if_they_are_optimal(cheap_mw, price, is_met):
    """The first period is nudged by 0.005 MW, which passes the cheap unit's last 0.001."""
    system = SystemProgram(Needs(demand=np.array([[10.0]])))
    supplied(system, 20, cheap_mw), supplied(system, 50, 100)
    prices, bound = Nudges(system).propose(0)
    assert prices.energy[0, 0] == price
    assert bound == pytest.approx(10 * 20 - (0 if is_met else 0.001 * (50 - 20)), abs=1e-9)
