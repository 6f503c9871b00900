"""Another solver, given the written model, must find our optimum."""

from dataclasses import replace

import pyscipopt
import pytest

import sim
from market.constraints.constraint import Constraint
from market.errors import InputError
from market.programs import mps
from market.reserve import ReserveOffer, ReserveProduct
from tests.fleets import one_bus, real_market, thermal, with_couplers_and_own_prices
from tests.systems import hullmarket


def solved(path):
    model = pyscipopt.Model()
    model.hideOutput()
    model.readProblem(str(path))
    model.optimize()
    return model.getObjVal(), {variable.name: model.getVal(variable) for variable in model.getVars()}


@pytest.mark.parametrize("seed", range(6))
def test_the_model_has_the_optimum_of_the_auction(tmp_path, seed):
    auction = real_market(seed, units=2, hours=2, bids=True)
    auction = with_couplers_and_own_prices(seed, auction) if seed % 2 else auction
    cost = sim.clear(auction, [], gap=0, write_model=tmp_path / "model").schedule.cost
    assert solved((tmp_path / "model").rename(tmp_path / "m.mps"))[0] == pytest.approx(cost, rel=1e-6, abs=1e-3)


def test_names_are_readable_and_distinct_and_money_is_in_dollars(tmp_path):
    units = [thermal(name, mw=[0, 10], cost=[1, 1 + 10 * price]) for name, price in (("Gas 1", 20), ("Gas_1", 30))]
    sim.clear(replace(one_bus([14], *units), period_minutes=30), [], write_model=tmp_path / "m.mps")
    cost, values = solved(tmp_path / "m.mps")
    assert cost == pytest.approx((2 + 10 * 20 + 4 * 30) / 2)
    assert [values[name] for name in ("on(Gas_1,0)", "segment(Gas_1~2,0,0)", "unserved(system,0)")] == pytest.approx(
        [1, 4, 0]
    )
    assert "minimum_up(Gas_1,0)" in (tmp_path / "m.mps").read_text()


def test_a_constraint_may_have_the_name_of_a_reserve_product(tmp_path):
    unit = thermal(mw=[0, 100], cost=[0, 2000], reserves=(ReserveOffer("spin"),))
    rows = {
        "reserves": (ReserveProduct("spin", [60]),),
        "constraints": (Constraint(name="spin", on={"G": 1}, least=1),),
    }
    sim.clear(one_bus([50], unit, **rows), [], write_model=tmp_path / "m.mps")
    cost, values = solved(tmp_path / "m.mps")
    assert (cost, values["on(G,0)"], values["shortfall(spin,0)"]) == pytest.approx((50 * 20 + 10 * 1000, 1, 10))


def test_the_command_writes_it(tmp_path, capsys):
    assert hullmarket(capsys, "clear", "pglib-opf:case5_pjm", "--write-model", tmp_path / "m.mps")[0] == 0
    assert solved(tmp_path / "m.mps")[0] == pytest.approx(17479.896925)


def test_too_many_limits_are_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(mps, "MOST_LIMITS", 35)
    with pytest.raises(InputError, match=r"36 limits after an outage.*--contingencies none"):
        sim.clear("pglib-opf:case5_pjm", [], contingencies="all", write_model=tmp_path / "m.mps")
