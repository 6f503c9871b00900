from itertools import product

import numpy as np
import pytest

import sim
from agents.clearing import alternative_schedules, clear_auction
from market.clearing.options import ClearingOptions
from market.errors import InputError
from scenarios.readers.case_file import write_case
from tests.enumeration import Enumeration
from tests.fleets import near_tie, one_bus, random_auction, real_market, unit
from tests.systems import hullmarket


@pytest.mark.parametrize("way", ["hull", "milp"])
def test_the_one_other_schedule_within_the_gap_is_priced_and_settled(way):
    cleared = sim.clear(near_tie(), ["tlmp"], alternatives=4, clearing=way)
    found = {
        (c.schedule.cost, c.prices["tlmp"].energy[0, 0], *c.settlements["tlmp"].make_whole)
        for c in (cleared, *cleared.alternatives)
    }
    assert np.array(sorted(found)) == pytest.approx(np.array([(1500, 30, 0, 100, 0, 0), (1501, 20, 0, 0, 301, 0)]))
    assert len(cleared.alternatives) == 1


def test_a_gap_too_tight_for_another_finds_none_and_none_is_sought_unasked():
    assert sim.clear(near_tie(), ["tlmp"], alternatives=4, gap=0.0005).alternatives == ()
    assert sim.clear(near_tie(), ["tlmp"]).alternatives is None


def test_twins_that_swap_places_are_no_other_schedule():
    twins = (unit(name, 15, 50, 30) for name in "AB")
    assert sim.clear(one_bus([20], *twins), ["tlmp"], alternatives=2, gap=0.1).alternatives == ()


@pytest.mark.parametrize("seed", range(8))
def test_they_are_among_the_enumerated_schedules_within_the_gap_and_some_are_found(seed):
    auction = random_auction(seed, units=3, hours=2, buses=1 + 2 * (seed % 2))
    reference = Enumeration(auction)
    costs = np.unique(np.round([reference.dispatch_cost(choice) for choice in product(*reference.weights)], 4))
    ceiling = costs[np.isfinite(costs)][:4][-1] + 0.01
    options = ClearingOptions(gap=1 - costs[0] / ceiling)
    best = clear_auction(auction, ClearingOptions(gap=0))
    found = [other.cost for other in alternative_schedules(auction, best, options, 5, auction.hours)]
    assert all(np.isclose(costs[costs <= ceiling], cost, atol=1e-3).any() for cost in found)
    assert bool(found) == (len(costs[costs <= ceiling]) > 1)


def test_they_repeat_and_leave_the_cleared_schedule_as_it_is():
    auction = real_market(1, hours=6)
    plain, first, second = (sim.clear(auction, ["ch"], gap=0.05, alternatives=n) for n in (0, 2, 2))
    assert np.array_equal(plain.schedule.plans.output, first.schedule.plans.output)
    costs = [[other.schedule.cost for other in cleared.alternatives] for cleared in (first, second)]
    assert costs[0] == costs[1] and len(costs[0]) == 2
    assert max(costs[0]) <= plain.schedule.bound / 0.95 + 1e-3


def test_the_command_shows_the_range_and_limits_their_number(tmp_path, capsys):
    write_case(near_tie(), tmp_path / "tie.json")
    out = hullmarket(capsys, "clear", tmp_path / "tie.json", "--rules", "tlmp", "--alternatives", 3)[1]
    lines = {line.split()[0]: line.split() for line in out.splitlines() if line}
    assert [(lines[end][1], lines[end][-1]) for end in ("least", "most")] == [("100", "20.00"), ("301", "30.00")]
    with pytest.raises(InputError, match=r"alternatives.* 100"):
        sim.clear(near_tie(), alternatives=101)
