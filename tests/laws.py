"""The sums that hold in every market, and the seeds of the random markets that are held to them."""

import os

import pytest


def seeds(count):
    """For a wider search, set MORE_SEEDS to the number of further ones."""
    more = int(os.environ.get("MORE_SEEDS", 0))
    return pytest.mark.parametrize("seed", range(count, count + more) if more else range(count))


def assert_identity_and_ledger(cleared):
    for rule, money in cleared.settlements.items():
        gap = money.lost_opportunity.sum() + money.revenue_shortfall
        assert cleared.schedule.cost - money.dual_value == pytest.approx(gap, abs=1e-3), rule
        paid = money.revenue.sum() + money.uplift_paid.sum() + money.congestion_rent
        assert money.load_payment == pytest.approx(paid, abs=1e-3), rule


def assert_real_time_ledger(balanced):
    for rule, money in balanced.settlements.items():
        paid_out = money.revenue.sum() + money.uplift_paid.sum() + money.congestion_rent
        assert money.load_payment + money.uplift_charged.sum() == pytest.approx(paid_out, abs=1e-2), rule
