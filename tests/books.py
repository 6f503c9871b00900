"""Small order books, and their European outcome by enumeration, which shares no code with the product."""

from itertools import product

import numpy as np
from scipy.optimize import linprog

from scenarios.readers.case_file import read_case

CAP = 10_000


def order(name, side, quantity, price, **more):
    return {"kind": "order", "name": name, "side": side, "quantity": quantity, "price": price} | more


def blocks(name, *own, side="sell", **more):
    return {"kind": "blocks", "name": name, "side": side, "blocks": list(own)} | more


def block(name, quantity, price, **more):
    return {"name": name, "quantity": quantity, "price": price} | more


def case(*added, periods=1, bid=(100,), second=(60,), **more):
    """A buyer bids 100 MW at 100. A sells 60 MW at 20, and B 100 MW at 60."""
    units = [
        order("buyer", "buy", [[mw] for mw in np.resize(bid, periods).tolist()], [100]),
        order("A", "sell", [60], [20]),
        order("B", "sell", [100], [[price] for price in np.resize(second, periods).tolist()]),
    ]
    return {"demand": [0] * periods, "units": [*units, *added]} | more


def book(*added, **more):
    return read_case(case(*added, **more), "book")


def random_case(seed):
    """Round numbers, so that ties and open prices are common."""
    rng = np.random.default_rng(seed)
    periods, buses = int(rng.integers(1, 4)), ["N", "S"][: rng.integers(1, 3)]

    def tens(low, high, *shape):
        return (10 * rng.integers(low, high, shape or None)).tolist() if shape else 10 * int(rng.integers(low, high))

    def profile(name, **more):
        least = float(rng.choice([1, 1, 1, 0.5, 0.3, 0]))
        return block(name, tens(0, 6, periods), tens(1, 9), least_ratio=least, **more)

    units = []
    for bus in buses:
        units.append(order(f"d{bus}", "buy", tens(1, 6, periods, 3), tens(2, 13, periods, 3), bus=bus))
        units.append(order(f"s{bus}", "sell", tens(1, 5, periods, 3), tens(0, 11, periods, 3), bus=bus))
    for number, sort in enumerate(rng.integers(0, 5, 3)):
        where = {"bus": str(rng.choice(buses)), "side": str(rng.choice(["sell", "sell", "buy"]))}
        if sort == 0:
            terms = {"minimum": tens(0, 3, periods), "fixed_cost": tens(0, 40)}
            units.append(order(f"o{number}", "", tens(1, 4, periods, 2), tens(1, 9, periods, 2), **terms) | where)
        else:
            parents = {1: [None], 2: [None, None], 3: [None, "0", str(rng.integers(2))], 4: [None, None]}[sort]
            own = [profile(str(at), parent=parent) for at, parent in enumerate(parents)]
            units.append(blocks(f"b{number}", *own, exclusive=bool(sort == 2)) | where)
    lines = [{"name": "link", "from_bus": "N", "to_bus": "S", "limit": tens(0, 4)}] * (len(buses) - 1)
    return {"demand": {bus: [0] * periods for bus in buses}, "units": units, "dc_lines": lines}


class Enumeration:
    """Each choice of switches gives an LP. Its prices are tested in that LP's dual, written out by hand."""

    def __init__(self, data):
        self._units, self._lines, self._buses = data["units"], data["dc_lines"], list(data["demand"])
        self._periods = len(data["demand"][self._buses[0]])
        switches = [(u["name"], b["name"]) for u in self._units for b in u.get("blocks", ())]
        switches += [(u["name"], None) for u in self._units if u.get("fixed_cost") or any(u.get("minimum", ()))]
        choices = (dict(zip(switches, on, strict=True)) for on in product((0, 1), repeat=len(switches)))
        self._solved = sorted(filter(None, map(self._solve, choices)), key=lambda found: found[0])
        self.least_cost = self._solved[0][0]
        self.european_cost = next(found[0] for found in self._solved if self._has_prices(*found[1:]))

    def _cell(self, bus, values):
        supply = np.zeros((len(self._buses), self._periods))
        supply[self._buses.index(bus)] = values
        return supply.ravel()

    def _solve(self, on):
        columns, rows, accounts, each = [], [], [], np.eye(self._periods)
        for unit in self._units:
            sign, first = 1 if unit["side"] == "sell" else -1, len(columns)
            if unit["kind"] == "order":
                is_on = on.get((unit["name"], None), 1)
                for t, (mw, prices) in enumerate(zip(unit["quantity"], unit["price"], strict=True)):
                    steps = range(len(columns), len(columns) + len(mw))
                    supply = self._cell(unit["bus"], sign * each[t])
                    columns += [(sign * p, 0, q * is_on, supply) for q, p in zip(mw, prices, strict=True)]
                    rows.append((dict.fromkeys(steps, -1), -is_on * unit.get("minimum", 0 * each[0])[t]))
                columns.append((unit.get("fixed_cost", 0), is_on, is_on, self._cell(unit["bus"], 0)))
                accounts.append(list(range(first, len(columns))))
                continue
            place, below = {b["name"]: first + at for at, b in enumerate(unit["blocks"])}, {}
            for b in unit["blocks"]:
                is_on, mw = on[unit["name"], b["name"]], sign * np.array(b["quantity"])
                columns.append((b["price"] * mw.sum(), b["least_ratio"] * is_on, is_on, self._cell(unit["bus"], mw)))
                if b["parent"]:
                    rows.append(({place[b["name"]]: 1, place[b["parent"]]: -1}, 0))
            for b in reversed(unit["blocks"]):
                accounts.append(own := [place[b["name"]], *below.get(b["name"], [])])
                below.setdefault(b["parent"], []).extend(own)
            if unit["exclusive"]:
                rows.append((dict.fromkeys(place.values(), 1), 1))
        for line, t in product(self._lines, range(self._periods)):
            columns.append((0, -line["limit"], line["limit"], self._cell("S", each[t]) - self._cell("N", each[t])))
        cost, lower, upper, supply = map(np.array, zip(*columns, strict=True))
        matrix = np.array([[weights.get(at, 0) for at in range(len(cost))] for weights, _ in rows])
        most = np.array([most for _, most in rows])
        found = linprog(cost, matrix, most, supply.T, np.zeros(supply.shape[1]), np.column_stack([lower, upper]))
        return found.success and (found.fun, found.x, cost, lower, upper, supply, matrix, most, accounts)

    def _has_prices(self, x, cost, lower, upper, supply, matrix, most, accounts):
        """Prices p and multipliers m of the tight rows, for which cost - supply p + m matrix has the right signs."""
        earns = np.hstack([supply, -matrix.T])
        may_rise, may_fall = x < upper - 1e-7, x > lower + 1e-7
        revenue = np.array([np.append(x[own] @ supply[own], 0 * most) for own in accounts])
        costs = np.array([x[own] @ cost[own] for own in accounts])
        rows = np.vstack([earns[may_rise], -earns[may_fall], -revenue])
        sides = np.concatenate([cost[may_rise], -cost[may_fall], 1e-7 - costs])
        bounds = [(-CAP, CAP)] * supply.shape[1] + [(0, None if room < 1e-7 else 0) for room in most - matrix @ x]
        return linprog(np.zeros(len(bounds)), rows, sides, bounds=bounds).success
