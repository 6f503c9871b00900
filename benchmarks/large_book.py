"""Time and memory for a made-up order book of 300,000 steps in 96 periods and two zones, under every usual rule."""

import argparse

import numpy as np

import sim
from benchmarks.measure import cpu_timed, peak_gigabytes, table
from market.auction import Auction
from market.lines import DcLine
from market.network import Network
from market.resources.offer import Offer
from market.resources.orders.blocks import BlockOrders
from market.resources.orders.order import Order
from market.resources.orders.profiles import ProfileBlock

PERIODS, STEPS, ORDERS = 96, 5, 625
ZONES = ("north", "south")


def large_book(blocks: int, complex_orders: int, seed: int) -> Auction:
    """A third of what is bid is at the price cap. Blocks and complex orders lie near the price, where they matter."""
    rng, offers = np.random.default_rng(seed), list[Offer]()
    shape, periods = (PERIODS, STEPS), np.arange(PERIODS)
    load = 1 + 0.3 * np.sin(periods / PERIODS * 2 * np.pi)[:, None]
    for number in range(ORDERS):
        mw, price, bus = rng.uniform(1, 40, shape).round(1), rng.uniform(0, 160, shape).round(2), rng.choice(ZONES)
        if number % 2:
            mw, price = mw * load, np.where(rng.random(shape) < 1 / 3, 4000.0, price)
        side = "buy" if number % 2 else "sell"
        offers.append(Order(name=f"order {number}", bus=str(bus), side=side, quantity=mw, price=price))
    for number in range(complex_orders):
        terms = {"minimum": 150.0, "fixed_cost": rng.uniform(2e4, 2e5), "bus": str(rng.choice(ZONES))}
        price = np.broadcast_to(rng.uniform(40, 110, STEPS), shape)
        offers.append(Order(name=f"plant {number}", side="sell", quantity=np.full(shape, 70.0), price=price, **terms))
    for number in range(blocks):
        first, length = rng.integers(0, 80), rng.integers(8, 64)
        mw = rng.uniform(10, 200) * ((periods >= first) & (periods < first + length))
        block = ProfileBlock(name="1", quantity=mw, price=round(rng.uniform(40, 130), 2))
        offers.append(BlockOrders(name=f"block {number}", bus=str(rng.choice(ZONES)), side="sell", blocks=(block,)))
    network = Network(ZONES, dc_lines=(DcLine("link", *ZONES, 1000.0),))
    return Auction(offers=tuple(offers), demand=np.zeros((2, PERIODS)), network=network, period_minutes=15)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--blocks", type=int, default=200)
    parser.add_argument("--complex", type=int, default=20)
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    cleared, seconds = cpu_timed(sim.clear, large_book(arguments.blocks, arguments.complex, arguments.seed))
    own = cleared.schedule_of("european")
    figures = cleared.schedule.cost - cleared.schedule.bound, cleared.welfare_lost("european"), own.cost - own.bound
    header = ["cost - bound", "european: welfare lost", "its cost - bound", "CPU seconds", "GB"]
    table(header, [[*(f"{money:,.2f}" for money in figures), f"{seconds:.0f}", f"{peak_gigabytes():.1f}"]])
    print(*cleared.warnings, sep="\n")


if __name__ == "__main__":
    main()
