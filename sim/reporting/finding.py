"""The sentences that open a report."""

from collections.abc import Iterator

from sim.analysis.statements import Statements, caveats
from sim.reporting.source import Source


def finding(source: Source) -> list[str]:
    """The first is the headline."""
    statements = Statements(source.comparison, source.point)
    return [
        *source.finding.sentences,
        *_by_market(source, [rule for rule in (statements.lowest, statements.highest) if rule]),
        *_unserved(source),
        *caveats(source.comparison),
    ]


def _by_market(source: Source, rules: list[str]) -> list[str]:
    if not source.has_real_time:
        return []
    total, day_ahead = source.means[source.uplift], source.means[source.day_ahead_uplift]
    shares = [f"{1 - day_ahead[rule] / total[rule]:.0%} under {rule}" for rule in rules if total[rule] >= 0.005]
    return [f"Real time's share of the uplift is {' and '.join(shares)}."] if shares else []


def _unserved(source: Source) -> Iterator[str]:
    outcomes = ["went unserved"]
    if source.has_real_time:
        outcomes = ["was left out of the day-ahead schedule", "went unserved in real time"]
    for outcome, totals in zip(outcomes, source.unserved_by_market(), strict=False):
        if totals["unserved"] > 1e-6 * totals["demand"] > 0:
            yield f"{100 * totals['unserved'] / totals['demand']:.2g}% of load {outcome}, and its penalty sets prices."
