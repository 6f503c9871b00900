"""The small examples of the literature.

Andrianesis, Bertsimas, Caramanis and Hogan (2021), sections IV and V-B; Yu, Guan and Chen, section V;
Borquez's thesis, table 2.1; Hua and Baldick (2017), examples 1 and 2; Bichler, Knoerr and Maldonado.
docs/references.md has them in full. `crowded` is our own.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from market.auction import Auction
from market.lines import Line
from market.network import Network
from market.resources.thermal.offer import ThermalOffer
from market.resources.thermal.unit import InitialState, Tier
from scenarios.parsing.curves import every_hour

ON = InitialState(on=True)


def _unit(name: str, hours: int, mw: list[float], price: float, no_load: float = 0, **fields: Any) -> ThermalOffer:
    cost = every_hour(no_load + price * np.array(mw), hours)
    return ThermalOffer(name=name, technology="thermal", curve_mw=every_hour(mw, hours), curve_cost=cost, **fields)


def _auction(demand: list[float], *offers: ThermalOffer) -> Auction:
    return Auction(offers=offers, demand=np.array([demand]))


def _flexible(hours: int) -> ThermalOffer:
    return _unit("G1", hours, [10, 50], 50, must_run=True, initial=ON)


def block() -> Auction:
    """A 50 MW block that does not fit a 35 MW load (Andrianesis IV-A)."""
    return _auction([35], _flexible(1), _unit("G2", 1, [50], 10))


def two_node() -> Auction:
    """That block behind a 10 MW line (Andrianesis IV-B)."""
    offers = replace(_flexible(1), bus="1"), _unit("G2", 1, [50], 10, bus="2")
    network = Network(("1", "2"), (Line("line", "2", "1", reactance=1.0, limit=10.0),))
    return Auction(offers=offers, demand=np.array([[35], [0]]), network=network)


def startup() -> Auction:
    """That block with a start-up cost (Andrianesis IV-C)."""
    return _auction([35], _flexible(1), _unit("G2", 1, [50], 10, startup_costs=(Tier(1, 100.0),)))


def linked_hours() -> Auction:
    """A unit that must run in both hours to serve the second (Andrianesis IV-D)."""
    return _auction([45, 80], _flexible(2), _unit("G2", 2, [25, 35], 100, min_down=2, initial=ON))


def unlinked_hours() -> Auction:
    """The same two hours without the link (Andrianesis IV-E)."""
    return _auction([45, 80], _flexible(2), _unit("G2", 2, [25, 35], 100))


def ramp() -> Auction:
    """A slow unit that starts two hours before it is needed (Andrianesis V-B)."""
    limits = {"ramp_up": 5, "ramp_down": 5, "startup_limit": 22.5, "shutdown_limit": 35}
    slow = _unit("G2", 3, [20, 35], 50, no_load=30, startup_costs=(Tier(1, 1000.0),), **limits)
    return _auction([95, 100, 130], _unit("G1", 3, [0, 100], 10, must_run=True, initial=ON), slow)


def integral() -> Auction:
    """Hourly costs, ramps and an unknown initial output (Yu V)."""
    hourly = replace(_unit("G1", 3, [0, 40], 0, must_run=True, initial=ON), curve_cost=np.outer([4, 5, 6], [0, 40]))
    limits = {"ramp_up": 5, "ramp_down": 5, "startup_limit": 55, "shutdown_limit": 55, "min_up": 2, "min_down": 2}
    slow = _unit("G2", 3, [20, 60, 100], 0, startup_costs=(Tier(2, 100.0),), initial=ON, **limits)
    return _auction([40, 80, 60], hourly, replace(slow, curve_cost=every_hour([100, 260, 460], 3)))


def three_units() -> Auction:
    """Three units with fixed costs, at 45 MW (Borquez, table 2.1)."""
    costs = {"G1": (10, 100.0), "G2": (20, 60.0), "G3": (30, 40.0)}
    units = [
        _unit(name, 1, [10, 30], price, 3, startup_costs=(Tier(1, start),)) for name, (price, start) in costs.items()
    ]
    return _auction([45], *units)


def two_starts() -> Auction:
    """A block and a flexible unit that both pay to start (Hua and Baldick, example 1)."""
    start = (Tier(1, 100.0),)
    return _auction(
        [35], _unit("G1", 1, [10, 50], 50, startup_costs=start), _unit("G2", 1, [50], 10, startup_costs=start)
    )


def early_start() -> Auction:
    """A unit that its ramp makes start an hour before it is needed (Hua and Baldick, example 2)."""
    slow = _unit("G2", 3, [0, 100], 56, no_load=600, ramp_up=60, ramp_down=60, startup_limit=60)
    return _auction([70, 100, 170], _unit("G1", 3, [0, 100], 60), slow)


def minimum_run() -> Auction:
    """A unit that its minimum up time keeps running at a loss (Bichler, Knoerr and Maldonado)."""
    held = _unit("G1", 3, [2, 15], 5, no_load=8, min_up=3)
    return _auction([7, 12, 22], held, _unit("G2", 3, [10, 20], 3, no_load=10))


def crowded() -> Auction:
    """Two units that cannot both run, of which the dearer gains by hiding its no-load cost."""
    offers = _unit("A", 1, [80, 100], 20), _unit("D", 1, [80, 100], 10, 2000), _unit("P", 1, [0, 200], 50)
    return _auction([150], *offers)


EXAMPLES: dict[str, Callable[[], Auction]] = {
    example.__name__.replace("_", "-"): example
    for example in (
        block,
        two_node,
        startup,
        linked_hours,
        unlinked_hours,
        ramp,
        integral,
        three_units,
        two_starts,
        early_start,
        minimum_run,
        crowded,
    )
}
