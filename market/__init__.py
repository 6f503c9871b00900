"""The auction: offers, network, formulation, best response, clearing, audit and settlement."""

import market.moved  # noqa: F401
