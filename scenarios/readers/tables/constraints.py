"""Own constraints from the tables `constraints` and `constraint_terms`."""

from collections import defaultdict
from collections.abc import Sequence
from math import inf

from market.base.options import suggestion
from market.constraints.constraint import MOST_CONSTRAINTS, Constraint
from market.resources.offer import Offer
from scenarios.parsing.faults import Faults
from scenarios.parsing.limits import check_limit
from scenarios.readers.tables.rows import Rows, TermRow
from scenarios.readers.tables.series import Series


def constraints_of(rows: Rows, series: Series, offers: Sequence[Offer], faults: Faults) -> tuple[Constraint, ...]:
    """A term's unknown unit is not among the `faults`: it is refused with every other reference to a unit."""
    check_limit("constraints", len(rows["constraints"]), MOST_CONSTRAINTS, "constraints")
    terms = _terms(rows, {offer.name for offer in offers if not offer.has_commitment}, faults)
    constraints: dict[str, Constraint] = {}
    for place, row in rows["constraints"].items():
        if row.name in constraints:
            faults.append(f"{place}: there is a constraint of this name already")
        own = terms[row.name]
        constraints[row.name] = constraint = Constraint(
            **row.model_dump(exclude={"least", "most"}),
            output={unit: term.output for unit, term in own.items() if term.output is not None},
            on={unit: term.on for unit, term in own.items() if term.on is not None},
            least=series.value(row.name, "least", -inf if row.least is None else row.least),
            most=series.value(row.name, "most", inf if row.most is None else row.most),
        )
        if not own:
            faults.append(f"{place}: it has no unit: add its rows to the table constraint_terms")
        elif constraint.output or constraint.on:
            faults += [f"{place}: {_located(fault, series)}" for fault in constraint.faults(series.hours, own, own)]
    return tuple(constraints.values())


def _terms(rows: Rows, without_status: set[str], faults: Faults) -> dict[str, dict[str, TermRow]]:
    """By constraint and unit."""
    terms: dict[str, dict[str, TermRow]] = defaultdict(dict)
    names = dict.fromkeys(row.name for row in rows["constraints"].values())
    for place, row in rows["constraint_terms"].items():
        if row.constraint not in names:
            faults.append(f"{place}: constraint '{row.constraint}' is unknown: {suggestion(row.constraint, names)}")
        elif row.unit in terms[row.constraint]:
            faults.append(f"{place}: unit '{row.unit}' is in this constraint already")
        elif row.output is None and row.on is None:
            faults.append(f"{place}: unit '{row.unit}' has no weight: fill in output or on")
        elif row.on is not None and row.unit in without_status:
            faults.append(f"{place}: unit '{row.unit}' has no commitment: leave on empty, and weigh its output")
        terms[row.constraint][row.unit] = row
    return terms


def _located(fault: str, series: Series) -> str:
    """With the row of the series in place of a period's number."""
    cause, found, period = fault.rpartition(" in period ")
    return f"{cause} at {series.place_of(int(period))}" if found and period.isdigit() else fault
