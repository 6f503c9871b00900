"""Uplift as a function of prices, for a rule that chooses its prices by the uplift that they need."""

from collections.abc import Callable
from typing import NamedTuple

from market.base.arrays import Floats, Ints
from market.prices import Prices


class Claims(NamedTuple):
    """Accounts that are each paid whatever their revenue leaves of their cost. Arrays are by account."""

    resources: Ints
    output: Floats
    """MW by period that earn the price at the resource's bus."""
    reserve: Floats
    """MW by product and period."""
    cost: Floats
    on: Floats | float = 0.0
    """By period, the status that own constraints may pay for."""


class Liability(NamedTuple):
    """How the market that is being priced reckons uplift."""

    claims: Callable[[Prices], Claims]
    """Returns the accounts, given the marginal prices."""
    marginal: Prices | None = None
    """The marginal prices that the market posts, if they are not the auction's own."""
