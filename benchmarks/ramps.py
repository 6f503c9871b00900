"""Hull prices found without ramps and settled with them (Borquez 4.5). Uplift is cost less dual value."""

from dataclasses import replace
from math import inf

import sim
from benchmarks.measure import CASES, table
from market.resources.thermal.offer import ThermalOffer
from market.settlement import settle

NO_RAMPS = dict.fromkeys(("ramp_up", "ramp_down", "startup_limit", "shutdown_limit"), inf)


def row(case: str) -> list[str]:
    cleared = sim.clear(f"pglib:{case}", ["ch"], gap=0.005 if case.startswith("rts") else 0.001, polish=False)
    auction, schedule, exact = cleared.auction, cleared.schedule, cleared.prices["ch"]
    free = tuple(replace(o, **NO_RAMPS) if isinstance(o, ThermalOffer) else o for o in auction.offers)
    blind = sim.price(replace(auction, offers=free)).hull.prices
    uplifts = [f"{schedule.cost - settle(auction, schedule, prices).dual_value:,.0f}" for prices in (exact, blind)]
    return [case, *(f"{prices.mean_energy(auction):.4g}" for prices in (exact, blind)), *uplifts]


def main() -> None:
    cases = [f"{family}/{names[1]}" for family, names in CASES.items()]
    table(["case", "mean price", "without ramps", "uplift $", "without ramps"], map(row, cases))
