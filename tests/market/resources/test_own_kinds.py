"""Kinds of resource that users write, with no edit to the product."""

import json
from dataclasses import dataclass, replace
from functools import cache

import numpy as np
import pyomo.core as pyo
import pytest

import sim
from market.resources.bids.block_bid import BlockBid
from market.resources.kinds import RESOURCE_KINDS
from market.resources.offer import Offer
from market.resources.thermal.offer import ThermalOffer
from scenarios.readers.case_file import case_data, write_case
from tests.fleets import one_bus, thermal
from tests.market.real_time.days import as_forecast, both_markets
from tests.market.real_time.seams import ALL_RULES
from tests.market.resources.heater import Heater

HEATER = {"kind": "tests.market.resources.heater:Heater", "name": "pool", "heat_mw": 10, "power_mw": 30}
HEATER |= {"tank_mwh": 15, "fuel_price": 40}
GRID = {"kind": "renewable", "name": "grid", "maximum": 500, "price": [10, 60, 60]}


def case_file(folder, heater=HEATER):
    (folder / "pool.json").write_text(json.dumps({"demand": [50] * 3, "units": [GRID, heater]}))
    return folder / "pool.json"


def test_a_kind_is_read_cleared_and_priced_under_every_rule(tmp_path):
    """It fills its tank at 10 $/MWh, and burns fuel for the last 5 MWh."""
    cleared = sim.clear(case_file(tmp_path), ALL_RULES)
    assert cleared.schedule.plans.output[1] == pytest.approx([-25, 0, 0])
    assert cleared.schedule.cost == pytest.approx(75 * 10 + 100 * 60 + 5 * 40)
    for rule in ALL_RULES[:-1]:
        assert cleared.prices[rule].energy[0] == pytest.approx([10, 60, 60]), rule
        assert cleared.settlements[rule].lost_opportunity == pytest.approx([0, 0], abs=1e-2), rule
    write_case(cleared.auction, tmp_path / "again.json")
    assert case_data(sim.load_case(tmp_path / "again.json")) == case_data(cleared.auction)


def test_a_kind_runs_through_both_markets_into_the_store(tmp_path):
    real_time = {"interval_minutes": 30, "lookahead_minutes": 180, "actuals": "forecast"}
    study = sim.Study(system=str(case_file(tmp_path)), days=2, rules=ALL_RULES, real_time=real_time)
    run = sim.run(study, tmp_path / "r.db")
    assert not run.failures
    assert run.results.units["kind"].tolist() == ["renewable", "heater"]
    assert run.results.view("hourly_storage", rule="ch")["level"].tolist()[0::3] == pytest.approx([15, 15])
    assert run.results.real_time_results["cost"].tolist() == pytest.approx([6950] * 14)


def test_a_registered_kind_has_its_own_name_and_its_fields_are_checked(tmp_path, monkeypatch):
    monkeypatch.setitem(RESOURCE_KINDS._entries, "heater", Heater)
    assert sim.load_case(case_file(tmp_path, HEATER | {"kind": "heater"})).offers[1].kind == "heater"
    for change, words in (
        ({"tank": 1}, "did you mean 'tank_mwh'"),
        ({"level": 99}, "outside"),
        ({"kind": "heatr"}, "'heater'"),
    ):
        with pytest.raises(sim.InputError, match=words):
            sim.load_case(case_file(tmp_path, HEATER | change))


def test_a_kind_that_links_its_periods_must_say_how_it_goes_on(tmp_path, monkeypatch):
    study = sim.Study(system=str(case_file(tmp_path)), days=1, rules=["tlmp"])
    for member in ("state_after", "rescaled"):
        monkeypatch.setattr(Heater, member, getattr(Offer, member))
    assert (
        "'heater' links its periods, but does not define state_after" in sim.run(study, tmp_path / "r.db").failures[0]
    )
    with pytest.raises(sim.InputError, match="does not define rescaled"):
        sim.load_case(case_file(tmp_path)).in_periods(30)


def test_a_commitment_that_cannot_be_held_is_refused_in_real_time(monkeypatch):
    monkeypatch.delattr(BlockBid, "held_to")
    auction = one_bus([10], thermal(mw=[0, 50], cost=[0, 500]), BlockBid(name="bid", quantity=[5], price=30))
    with pytest.raises(sim.InputError, match="real time needs its has_commitment and held_to"):
        both_markets(auction, as_forecast(auction, 60, 1), ["tlmp"], interval_minutes=60)
    monkeypatch.setattr(BlockBid, "has_commitment", False)
    with pytest.raises(sim.InputError, match="aic needs its has_commitment and held_to"):
        sim.clear(auction, ["aic"])


@dataclass(frozen=True, kw_only=True, eq=False)
class Throttled(ThermalOffer):
    def block(self, products, formulation):
        block = super().block(products, formulation)
        return replace(block, hour=throttled(block.hour))


@cache
def throttled(hour):
    own = hour.clone()
    own.throttle = pyo.Constraint(expr=own.output <= 70 * own.on[0])
    return own


@pytest.mark.parametrize("method", ["cg", "bz", "euc", "level", "admm"])
def test_a_subclass_with_its_own_block_responds_through_it(method):
    cheap = Throttled(name="cheap", curve_mw=np.array([[0.0, 100]]), curve_cost=np.array([[0.0, 1000]]))
    auction = one_bus([90], cheap, thermal("dear", mw=[0, 100], cost=[0, 5000]))
    cleared = sim.clear(auction, [{"rule": "ch", "method": method, "tol": 1e-6}])
    assert (cleared.schedule.cost, cleared.prices["ch"].energy[0, 0]) == pytest.approx((700 + 1000, 50), abs=0.01)
