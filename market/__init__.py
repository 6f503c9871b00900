"""The auction: offers, network, formulation, best response, clearing, audit and settlement."""
