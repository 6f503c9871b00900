"""An independent model: one LP over every commitment of every resource, with voltage angles.

Security is a copy of the network for each outage.

Each commitment has a weight and a dispatch of its own. With free weights the LP is the convex hull, and
with one commitment chosen for each resource it is that choice's dispatch.
"""

from itertools import groupby, product
from math import inf

import highspy
import numpy as np


class Enumeration:
    def __init__(self, auction):
        self.auction, self.hours = auction, range(auction.hours)
        self.lp = highspy.Highs()
        self.lp.silent()
        self.lp.setOptionValue("presolve", "off")
        self.energy = {(bus, t): self.lp.expr() for bus in auction.network.buses for t in self.hours}
        self.reserve = {(name, t): self.lp.expr() for name in auction.products for t in self.hours}
        self.output = {(name, t): self.lp.expr() for name in auction.names for t in self.hours}
        self.weights = [getattr(self, f"_add_{offer.kind}")(offer) for offer in auction.offers]
        for weights in self.weights:
            self.lp.addConstr(self.lp.qsum(weights.values()) == 1)
        for offer, t in product(auction.offers, self.hours):
            self.energy[offer.bus, t] += self.output[offer.name, t]
        self._add_system()
        for constraint in auction.constraints:
            self._add_constraint(constraint)

    def hull_value(self):
        return self.dispatch_cost([None] * len(self.weights))

    def optimum(self):
        return min(self.dispatch_cost(choice) for choice in product(*self.weights))

    def dispatch_cost(self, choice):
        for weights, chosen in zip(self.weights, choice, strict=True):
            for pattern, weight in weights.items():
                self.lp.changeColBounds(weight.index, 0, float(chosen in (None, pattern) or len(weights) == 1))
        self.lp.run()
        return self.lp.getObjectiveValue() if self.lp.getModelStatus() == highspy.HighsModelStatus.kOptimal else inf

    def _var(self, cost=0.0, low=0.0, high=inf):
        return self.lp.addVariable(low, high, float(cost))

    def _at_most(self, left, limit, weight):
        if limit < inf:
            self.lp.addConstr(left - float(limit) * weight <= 0)

    def _add_system(self):
        network, penalties = self.auction.network, self.auction.penalties
        for t in self.hours:
            sent = {line.name: self._add_dc_line(line, t) for line in network.dc_lines}
            for bus, demand in zip(network.buses, self.auction.demand, strict=True):
                self.energy[bus, t] += self._var(penalties.unserved) - self._var(penalties.surplus) - float(demand[t])
            flows = self._add_network(network.lines, t) | sent
            for line in network.lines:
                self._limit(flows[line.name], line.limit, _either(line.reverse_limit, line.limit), t)
            for interface in network.interfaces:
                total = self.lp.qsum(weight * flows[name] for name, weight in interface.lines.items())
                self._limit(total, interface.limit, _either(interface.reverse_limit, interface.limit), t)
            for lost in network.lines:
                left = [line for line in network.lines if line is not lost]
                is_listed = network.contingencies == "all" or lost.name in network.contingencies
                if is_listed and _are_joined(lost.from_bus, lost.to_bus, left):
                    for line, flow in zip(left, self._add_network(left, t).values(), strict=True):
                        reverse = _either(line.emergency_limit, _either(line.reverse_limit, line.limit))
                        self._limit(flow, _either(line.emergency_limit, line.limit), reverse, t)
            for name, needed in self.auction.products.items():
                steps = _either(needed.steps, penalties.reserve_steps)
                short = self._slack(needed.requirement[t], steps, penalties.reserve_shortfall)
                held = self.lp.qsum(self.reserve[p, t] for p in self.auction.products if self._counts(p, name))
                self.lp.addConstr(held + short >= float(needed.requirement[t]))

    def _add_dc_line(self, line, t):
        reverse = _at(_either(line.reverse_limit, line.limit), t)
        there = self._var(line.price, max(0.0, -reverse), _at(line.limit, t))
        back = self._var(line.price, high=max(0.0, reverse))
        self.energy[line.from_bus, t] += float(line.efficiency) * back - there
        self.energy[line.to_bus, t] += float(line.efficiency) * there - back
        return there - back

    def _add_constraint(self, constraint):
        """Its penalty must be given, and its days whole."""
        patterns = dict(zip(self.auction.names, self.weights, strict=True))
        length = constraint.day_hours if constraint.per == "day" else 1
        for first in self.hours[::length]:
            total = self.lp.expr()
            for t in self.hours[first : first + length]:
                for name, weight in constraint.output.items():
                    total += float(weight) * self.output[name, t]
                for name, weight in constraint.on.items():
                    for on, share in patterns[name].items():
                        total += float(weight * on[t]) * share
            missed = self._var(constraint.penalty) - self._var(constraint.penalty)
            self.lp.addConstr(total + missed == self._var(0, _at(constraint.least, first), _at(constraint.most, first)))

    def _counts(self, product, toward):
        return product == toward or any(self._counts(p, toward) for p in self.auction.products[product].counts_toward)

    def _add_network(self, lines, t):
        angle = {bus: self._var(low=-inf) for bus in self.auction.network.buses}
        flows = {line.name: self._var(low=-inf) for line in lines}
        for line in lines:
            drop = angle[line.from_bus] - angle[line.to_bus]
            self.lp.addConstr(line.reactance * (flows[line.name] - float(line.shift_mw)) == drop)
        for bus in angle:
            leaving = [((line.from_bus == bus) - (line.to_bus == bus)) * flows[line.name] for line in lines]
            self.lp.addConstr(self.energy[bus, t] - self.lp.qsum([self.lp.expr(), *leaving]) == 0)
        return flows

    def _limit(self, flow, forward, reverse, t):
        penalties = self.auction.penalties
        for sign, limit in ((1.0, _at(forward, t)), (-1.0, _at(reverse, t))):
            if limit < inf:
                self.lp.addConstr(
                    sign * flow - self._slack(limit, penalties.overload_steps, penalties.overload) <= limit
                )

    def _slack(self, size, steps, penalty):
        parts = [self._var(step.price, high=_either(step.mw, (step.share or 0) * abs(size))) for step in steps]
        return self.lp.qsum([*parts, self._var(penalty)])

    def _generate(self, offer, outputs, weight):
        """`outputs` are by hour."""
        for t, output in outputs.items():
            self.output[offer.name, t] += output
        for day in range(0, offer.hours, offer.day_hours):
            today = [output for t, output in outputs.items() if day <= t < day + offer.day_hours]
            self._at_most(self.lp.qsum([self.lp.expr(), *today]), offer.max_daily_mwh, weight)

    def _stand_by(self, offer, t, weight):
        total = self.lp.expr()
        for offered in offer.reserves:
            held = self._var(_at(offered.price, t))
            self._at_most(held, _at(offered.offline_limit, t), weight)
            self.reserve[offered.product, t] += held
            total += held
        self._at_most(total, offer.curve_mw[t, -1], weight)

    def _hold_reserve(self, offer, t, weight, ramps=(inf, inf)):
        up, down, shared = self.lp.expr(), self.lp.expr(), self.lp.expr()
        for offered in offer.reserves:
            needed = self.auction.products[offered.product]
            held = self._var(np.broadcast_to(offered.price, offer.hours)[t])
            self._at_most(held, np.broadcast_to(offered.limit, offer.hours)[t], weight)
            self.reserve[offered.product, t] += held
            if needed.response_minutes is None:
                shared += held
            else:
                self._at_most(held, ramps[needed.direction == "down"] * needed.response_minutes / 60, weight)
            if needed.direction == "up":
                up += held
            else:
                down += held
        return up, down, shared

    def _add_thermal(self, offer):
        weights = {}
        for on in product((False, True), repeat=offer.hours):
            cost = _status_cost(offer, on)
            if cost < inf:
                weights[on] = self._var(cost)
                self._add_thermal_dispatch(offer, on, weights[on])
        return weights

    def _add_thermal_dispatch(self, offer, on, weight):
        state = offer.initial
        age, before = state.hours * state.on, None if state.output is None else float(state.output) * weight
        outputs, rested = {}, 0 if state.on else state.hours
        for t in self.hours:
            if not on[t] and not offer.unavailable[t] and rested >= max(1, offer.min_down):
                self._stand_by(offer, t, weight)
            age, rested = (age + 1, 0) if on[t] else (0, rested + 1)
            if 0 < age <= len(offer.warmup):
                spent = self._var(offer.warmup[age - 1].cost)
                self.lp.addConstr(spent == weight)
                outputs[t] = float(offer.warmup[age - 1].output) * weight
            elif on[t]:
                points = [self._var(cost) for cost in offer.curve_cost[t]]
                self.lp.addConstr(self.lp.qsum(points) == weight)
                output = self.lp.qsum(float(mw) * point for mw, point in zip(offer.curve_mw[t], points, strict=True))
                up, down, shared = self._hold_reserve(offer, t, weight, (offer.ramp_up, offer.ramp_down))
                self._at_most(output + up, offer.curve_mw[t, -1], weight)
                self._at_most(down - output, -offer.curve_mw[t, 0], weight)
                if age == len(offer.warmup) + 1:
                    self._at_most(output + up, offer.startup_limit, weight)
                elif before is not None and not offer.overruled[t]:
                    self._at_most(output + shared - before, offer.ramp_up, weight)
                    self._at_most(before - output, offer.ramp_down, weight)
                if t + 1 < offer.hours and not on[t + 1] and t + 1 != _trip_hour(offer):
                    self._at_most(output + up, offer.shutdown_limit, weight)
                    self._at_most(output, offer.shutdown_output, weight)
                before = outputs[t] = output
        self._generate(offer, outputs, weight)

    def _add_renewable(self, offer):
        weight, outputs = self._var(), {}
        for t in self.hours:
            outputs[t] = output = self._var(offer.price[t])
            up, down, _ = self._hold_reserve(offer, t, weight)
            self._at_most(output + up, offer.maximum[t], weight)
            self._at_most(down - output, -offer.minimum[t], weight)
        self._generate(offer, outputs, weight)
        return {(): weight}

    def _add_storage(self, offer):
        weights = {on: self._var() for on in product((False, True), repeat=offer.hours)}
        stored, drawn = float(offer.charge_efficiency), 1 / offer.discharge_efficiency
        idle = float(offer.initial_level)
        for inflow in offer.inflow.tolist():
            idle = min(float(offer.energy_limit), idle * (1.0 - offer.loss_per_hour) + inflow)
        for on, weight in weights.items():
            opening = level = self._var() if offer.cyclic else float(offer.initial_level) * weight
            for t in self.hours:
                amount = self._var(offer.discharge_price * on[t])
                output = amount * (1.0 if on[t] else -1.0)
                spill = self._var()
                self._at_most(spill, offer.inflow[t], weight)
                level = level * (1.0 - offer.loss_per_hour) + float(offer.inflow[t]) * weight - spill
                level = level - output * (drawn if on[t] else stored)
                up, down, _ = self._hold_reserve(offer, t, weight)
                self._at_most(output + up, offer.discharge_limit[t], weight)
                self._at_most(down - output, offer.charge_limit[t], weight)
                self._at_most(up * drawn - level, -offer.minimum_level[t], weight)
                self._at_most(level + down * (0.0 if offer.inflow.any() else stored), offer.energy_limit, weight)
                self.output[offer.name, t] += output
            self._at_most(-level, -offer.final_minimum, weight)
            self._at_most(level, offer.final_maximum, weight)
            self.lp.addConstr(self._var(offer.end_value, low=-inf) == idle * weight)
            self.lp.addConstr(self._var(-offer.end_value, low=-inf) == level)
            if offer.cyclic:
                self.lp.addConstr(opening - level == 0)
        return weights

    def _add_demand_bid(self, offer):
        for (t, step), quantity in np.ndenumerate(offer.quantity):
            self.output[offer.name, t] -= self._var(-offer.price[t, step], high=quantity)
        return {(): self._var()}

    def _add_block_bid(self, offer):
        weights, wanted = {}, offer.quantity > 0
        for on in product(*[(False, True) if hour else (False,) for hour in wanted]):
            if all(on[t] == on[t - 1] for t in self.hours[1:] if wanted[t] and wanted[t - 1]):
                weights[on] = self._var(-(offer.price * offer.quantity) @ on)
                for t in self.hours:
                    self.output[offer.name, t] -= float(offer.quantity[t] * on[t]) * weights[on]
        return weights


def _at(values, t):
    return float(values[t] if np.ndim(values) else values)


def _either(value, default):
    return default if value is None else value


def _are_joined(one, other, lines):
    reached = {one}
    for _ in lines:
        reached |= {
            end for line in lines if reached & {line.from_bus, line.to_bus} for end in (line.from_bus, line.to_bus)
        }
    return other in reached


def _trip_hour(offer):
    out = np.flatnonzero(offer.unavailable)[:1]
    trips = offer.initial.on and offer.overruled[out].any() and offer.initial.hours + out[0] > len(offer.warmup)
    return out[0] if trips else None


def _status_cost(offer, on):
    """Start and stop costs, or infinity if the commitment is not allowed."""
    state = offer.initial
    if any((offer.must_run & ~np.array(on)) | (offer.unavailable & np.array(on))):
        return inf
    trip = _trip_hour(offer)
    if state.on and not on[0] and trip != 0 and (state.output or 0) > min(offer.shutdown_limit, offer.shutdown_output):
        return inf
    spells = [(status, len(list(hours))) for status, hours in groupby([state.on] * state.hours + list(on))]
    cost, now = 0.0, -state.hours
    for number, (was_on, hours) in enumerate(spells[:-1]):
        now += hours
        if hours < (len(offer.warmup) + offer.min_up if was_on else offer.min_down) and (now != trip or number):
            return inf
        if now == trip:
            continue
        tiers = offer.shutdown_costs if was_on else offer.startup_costs
        cost += ([tiers[0]] + [tier for tier in tiers if tier.hours <= hours])[-1].cost
    return cost
