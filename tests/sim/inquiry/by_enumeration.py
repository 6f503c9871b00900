"""Gains of a fleet without ramps or minimum times, from every commitment and a merit order. It uses no product code."""

from itertools import product
from typing import NamedTuple

import numpy as np
from scipy.optimize import linprog

MENU = {"markup": (1.1, 1.1, 1.1), "self_commit": (1, 0, 0), "self_schedule": (0, 0, 0)}


class Plant(NamedTuple):
    least: float
    most: float
    energy: float
    no_load: float
    start: float
    bound: tuple = ()
    """The hours in which it commits itself."""

    def times(self, energy, no_load, start):
        return self._replace(energy=self.energy * energy, no_load=self.no_load * no_load, start=self.start * start)

    def cost(self, on, output):
        starts = np.diff(on, prepend=0) == 1
        return self.energy * np.array(output) + self.no_load * np.array(on) + self.start * starts

    def commitments(self, hours):
        return [on for on in product((0, 1), repeat=hours) if all(on[hour] for hour in self.bound)]

    def corners(self, hours):
        """Each commitment with each output at a limit."""
        for on in self.commitments(hours):
            for output in {tuple(np.multiply(on, mw)) for mw in product((self.least, self.most), repeat=hours)}:
                yield on, output


def random_fleet(seed, units=3, hours=2):
    """The last plant is flexible, dear, and large enough for all the load."""
    rng = np.random.default_rng(seed)
    most = rng.uniform(40, 100, units)
    limits = zip(most * rng.uniform(0.3, 0.8, units), most, strict=True)
    plants = [Plant(*mw, *rng.uniform([10, 0, 0], [40, 600, 900])) for mw in limits]
    return [*plants, Plant(0, 400, rng.uniform(50, 60), 0, 0)], rng.uniform(0.3, 1.1, hours) * most.sum()


def merit_order(plants, on, load):
    """Outputs and the marginal price of one hour; None if minimum outputs exceed the load."""
    output = np.array([plant.least * status for plant, status in zip(plants, on, strict=True)], dtype=float)
    for unit in sorted(np.flatnonzero(on), key=lambda unit: plants[unit].energy):
        if (left := load - output.sum()) < 0:
            return None
        output[unit] += min(left, plants[unit].most - plants[unit].least)
        if output[unit] < plants[unit].most - 1e-9:
            return output, plants[unit].energy
    return None


def cheapest(plants, loads):
    """Statuses and outputs by plant and hour, and marginal prices."""
    found, hours = [], len(loads)
    for on in product(*(plant.commitments(hours) for plant in plants[:-1]), [(1,) * hours]):
        by_hour = [merit_order(plants, status, load) for status, load in zip(np.transpose(on), loads, strict=True)]
        if all(by_hour):
            output = np.transpose([mw for mw, _ in by_hour])
            cost = sum(plant.cost(*plan).sum() for plant, *plan in zip(plants, on, output, strict=True))
            found.append((cost, on, output, np.array([price for _, price in by_hour])))
    return min(found, key=lambda schedule: schedule[0])[1:]


def hull_prices(plants, loads):
    corners = [(unit, on, mw) for unit, plant in enumerate(plants) for on, mw in plant.corners(len(loads))]
    cost = [plants[unit].cost(on, mw).sum() for unit, on, mw in corners]
    rows = np.transpose([[*mw, *np.eye(len(plants))[unit]] for unit, _, mw in corners])
    return linprog(cost, A_eq=rows, b_eq=[*loads, *np.ones(len(plants))]).eqlin.marginals[: len(loads)]


def settled(true, offered, loads, rule):
    """True profits with make-whole, what load pays, the true cost, and the prices."""
    on, output, marginal = cheapest(offered, loads)
    prices = marginal if rule == "tlmp" else hull_prices(offered, loads)
    paid, costs = [], []
    for plant, offer, status, mw in zip(true, offered, on, output, strict=True):
        margin = prices * mw - offer.cost(status, mw)
        own = np.isin(range(len(loads)), offer.bound)
        first_of_run = np.diff(status, prepend=0) == 1
        run = np.cumsum(first_of_run) * np.array(status)
        own_start = offer.start * (first_of_run & ~own & np.isin(run, run[own])).sum()
        own_loss = min(0, margin[own].sum() - own_start)
        paid.append(prices @ mw + max(0, own_loss - margin.sum()))
        costs.append(plant.cost(status, mw).sum())
    return np.subtract(paid, costs), sum(paid), sum(costs), prices


def effects(plants, loads, rule, units):
    """By action: the gain of these plants, what load pays more, and what the system costs more."""
    profit, payment, cost, prices = settled(plants, plants, loads, rule)

    def best_commitments(plant):
        earned = [(prices @ mw - plant.cost(on, mw).sum(), on) for on, mw in plant.corners(len(loads))]
        return {on for value, on in earned if value > max(max(earned)[0] - 1e-6, 0.01)}

    def following(plant):
        return plant._replace(bound=tuple(np.flatnonzero(max(best_commitments(plant), default=()))))

    actions = {name: lambda plant, factors=factors: plant.times(*factors) for name, factors in MENU.items()}
    if all(len(best_commitments(plants[unit])) < 2 for unit in units):  # hull prices often leave a plant indifferent
        actions["price_follower"] = following
    found = {}
    for name, act in actions.items():
        offered = [act(plant) if unit in units else plant for unit, plant in enumerate(plants)]
        new_profit, new_payment, new_cost, _ = settled(plants, offered, loads, rule)
        found[name] = (new_profit - profit)[list(units)].sum(), new_payment - payment, new_cost - cost
    return found
