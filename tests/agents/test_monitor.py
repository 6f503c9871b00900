import numpy as np
import pytest

from agents.action import Action
from agents.market_power.offer_rules import MarketMonitor
from market.resources.renewable import RenewableOffer
from market.resources.thermal.unit import InitialState, Tier
from tests.fleets import thermal

# 200 $/h of no-load cost, steps at 20 and 40 $/MWh, and a start that is free only when hot.
UNIT = thermal(hours=6, mw=[10, 20, 30], cost=[400, 600, 1000], startup_costs=(Tier(1, 0), Tier(3, 500)))


def objection(monitor, unit=UNIT, **factors):
    return monitor.objection(Action("test", **factors).applied_to(unit), unit)


def test_without_rules_anything_goes():
    assert objection(MarketMonitor(), energy=100, no_load=100, start_up=100) == ""


def test_the_cap_is_on_the_dearest_step():
    assert objection(MarketMonitor(offer_cap=60), energy=1.5, start_up=9) == ""
    assert objection(MarketMonitor(offer_cap=59), energy=1.5) == "energy at 60 $/MWh is above the offer cap of 59"


def test_cost_above_the_cap_may_be_offered_but_not_marked_up():
    assert objection(MarketMonitor(offer_cap=30), no_load=2) == ""
    assert "offer cap" in objection(MarketMonitor(offer_cap=30), energy=1.01)


@pytest.mark.parametrize("initially_on", [False, True])
@pytest.mark.parametrize("factor", ["energy", "no_load", "start_up"])
def test_the_markup_limit_holds_for_each_part_of_the_offer(factor, initially_on):
    monitor, unit = MarketMonitor(max_markup=0.1), UNIT.resumed(vars(InitialState(on=initially_on)))
    assert objection(monitor, unit, **{factor: 1.1}) == ""
    assert objection(monitor, unit, **{factor: 0.0}) == ""
    expected = f"{factor.replace('_', '-')} price is more than 10% above cost"
    assert objection(monitor, unit, **{factor: 1.11}) == expected


def test_a_factor_on_a_cost_that_the_unit_lacks_is_no_markup():
    plain = thermal(hours=2, mw=[0, 10], cost=[0, 200])
    assert objection(MarketMonitor(max_markup=0.0), plain, no_load=5, start_up=5) == ""


def test_a_negative_cost_is_marked_up_by_shrinking_it():
    wind = RenewableOffer(name="wind", maximum=np.ones(2), price=-20.0)
    assert objection(MarketMonitor(max_markup=0.1), wind, energy=2) == ""
    assert objection(MarketMonitor(max_markup=0.1), wind, energy=0.9) == ""
    assert "energy" in objection(MarketMonitor(max_markup=0.1), wind, energy=0.8)
