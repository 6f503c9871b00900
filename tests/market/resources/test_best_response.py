from dataclasses import replace
from math import inf

import numpy as np
import pytest

from market.errors import InputError
from market.plan import FREE
from market.prices import Prices
from market.reserve import ReserveOffer, ReserveProduct
from market.resources.milp_response import MilpResponder
from market.resources.renewable import RenewableOffer
from market.resources.rows import resource_rows
from market.resources.thermal.offer import ThermalOffer
from market.resources.thermal.response import fits_program
from market.resources.thermal.unit import InitialState
from market.response import Fleet
from market.solving.solver import InfeasibleError, MilpLimits, Program
from tests.fleets import one_bus, random_bids, random_products, random_reserves, random_storage, random_thermal, thermal


def milp_net_cost(offer, products, energy, reserve, commitment, formulation):
    """The block's own optimum, with no audit or cost function in between."""
    rows = resource_rows([offer], products, formulation)
    lower, upper = rows.bounds(commitment)
    if (lower > upper).any():
        return inf
    program = Program(mip_feasibility_tolerance=1e-9, mip_heuristic_run_feasibility_jump=False)
    program.add_columns(rows.cost - rows.output.T @ energy[0] - rows.reserve.T @ reserve.ravel(), lower, upper)
    program.add_rows(rows.polyhedron.matrix, rows.polyhedron.row_lower, rows.polyhedron.row_upper)
    try:
        objective = program.solve_milp(rows.binaries, MilpLimits()).objective
    except InfeasibleError:
        return inf
    return objective + rows.fixed_cost - energy[0] @ rows.fixed_output[0]


def check_response(rng, offer, products, pinned_share=0.0, formulation="tight"):
    products = {product.name: product for product in products}
    energy = rng.uniform(-25, 70, (1, offer.hours)) + rng.choice([-10, 0, 30])
    reserve = rng.choice([0, 3, 12, 40], (len(products), offer.hours)) * rng.random((len(products), offer.hours))
    commitment = np.where(rng.random(energy.shape) < pinned_share, rng.integers(0, 2, energy.shape), FREE)
    expected = milp_net_cost(offer, products, energy, reserve, commitment, formulation)
    for responder in (type(offer).responder, MilpResponder):
        plans = responder([offer], products)(energy, reserve, commitment)
        net_cost = plans.cost[0] - energy[0] @ plans.output[0] - (reserve * plans.reserve[0]).sum()
        assert net_cost == pytest.approx(expected, rel=1e-8, abs=1e-5)
        if expected < inf:
            assert list(offer.audit(plans[0], products)) == []
            assert offer.hourly_cost(plans[0]).sum() == pytest.approx(plans.cost[0], abs=1e-6)


@pytest.mark.parametrize("seed", range(300))
def test_dynamic_program_equals_the_milp(seed):
    rng = np.random.default_rng(seed)
    hours = int(rng.choice([1, 2, 5, 9, 14]))
    products = random_products(rng, hours, rng.integers(0, 6))
    offer = random_thermal(rng, "G", hours, products)
    if rng.random() < 0.2:
        offer = replace(offer, keeps_status=rng.random(hours) < 0.3, output_cap=offer.minimum + 9)
    check_response(rng, offer, products, rng.choice([0, 0, 0.15]), rng.choice(["tight", "tight", "basic"]))


@pytest.mark.parametrize("seed", range(25))
def test_other_kinds_equal_their_blocks(seed):
    rng = np.random.default_rng(seed)
    hours = int(rng.integers(1, 8))
    products = random_products(rng, hours, 3)
    most = rng.uniform(0, 30, hours)
    wind = RenewableOffer(name="W", maximum=most, minimum=most / 4, price=-3, reserves=random_reserves(rng, products))
    for offer in (wind, random_storage(rng, hours, products), *random_bids(rng, hours)):
        check_response(rng, offer, products, pinned_share=0.15)


def test_only_a_limit_on_reserve_that_shares_a_binding_ramp_needs_the_milp():
    products = {"spin": ReserveProduct("spin", np.ones(2)), "fast": ReserveProduct("fast", np.ones(2), "up", 10)}
    unit = thermal(hours=2, mw=[10, 50], cost=[100, 500], ramp_up=5)
    assert fits_program(replace(unit, reserves=(ReserveOffer("spin"), ReserveOffer("fast", limit=2))), products)
    assert fits_program(replace(unit, ramp_up=inf, reserves=(ReserveOffer("spin", limit=2),)), products)
    assert not fits_program(replace(unit, reserves=(ReserveOffer("spin", limit=2),)), products)


def test_a_unit_with_no_schedule_is_named():
    curve = np.array([[10.0, 20.0], [40.0, 50.0]])
    initial = InitialState(on=True, output=15)
    unit = ThermalOffer(name="stuck", curve_mw=curve, curve_cost=curve, ramp_up=5, must_run=True, initial=initial)
    auction = one_bus([15, 45], unit)
    with pytest.raises(InputError, match=r"unit 'stuck': no schedule meets .* in hour 1"):
        Fleet(auction).respond(Prices.of(auction, 10.0))
