import numpy as np
import pytest

from market.clearing.neighbourhood import Freed, search_neighbourhood
from market.clearing.options import ClearingOptions
from market.clearing.search import ClearingSearch
from market.clearing.tuning import TUNING, Tuning
from market.plan import FREE
from tests.fleets import one_bus, thermal


def served_by_the_dearest(periods, tuning=TUNING):
    """50 MW cost 100 + 50 x 10, 20 or 30 in each period."""
    units = (thermal(f"G{price}", periods, mw=[0, 100], cost=[100, 100 + 100 * price]) for price in (10, 20, 30))
    search = ClearingSearch(one_bus([50] * periods, *units), ClearingOptions().tuned(tuning))
    search.offer(np.repeat([[0], [0], [1]], periods, axis=1))
    return search


@pytest.mark.parametrize("effort", [TUNING.trial, TUNING.quick])
@pytest.mark.parametrize(
    ("pins", "cost"), [([FREE] * 3, 100 + 500), ([0, FREE, FREE], 100 + 1000), ([FREE, 0, 1], 200 + 500)]
)
def test_only_the_free_statuses_change(effort, pins, cost):
    search = served_by_the_dearest(1)
    search_neighbourhood(search, np.array(pins)[:, None], effort)
    assert search.cost == pytest.approx(cost)


@pytest.mark.parametrize(("margin", "moved"), [(0, 1), (1, 3)])
def test_dispatch_moves_only_within_the_margin_of_a_window(margin, moved):
    search = served_by_the_dearest(5, Tuning(margin_periods=margin))
    search_neighbourhood(search, np.full((3, 5), FREE), TUNING.trial, window=Freed(search.best, range(2, 3)))
    assert search.cost == pytest.approx(moved * (100 + 500) + (5 - moved) * (100 + 1500))
