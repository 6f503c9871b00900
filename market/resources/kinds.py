"""Where kinds of resource are found. A kind's fields are its keys in a case file and its columns in tables."""

from market.base.registry import Registry
from market.resources.offer import Offer

RESOURCE_KINDS: Registry[Offer] = Registry(
    "kind",
    Offer,
    "hullmarket.kinds",
    {
        "thermal": "market.resources.thermal.offer:ThermalOffer",
        "renewable": "market.resources.renewable:RenewableOffer",
        "storage": "market.resources.storage.offer:StorageOffer",
        "demand_bid": "market.resources.bids.demand_bid:DemandBid",
        "block_bid": "market.resources.bids.block_bid:BlockBid",
        "order": "market.resources.orders.order:Order",
        "blocks": "market.resources.orders.blocks:BlockOrders",
        "neighbour": "market.resources.orders.neighbour:Neighbour",
        "virtual": "market.resources.orders.virtual:Virtual",
    },
)
