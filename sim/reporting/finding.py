"""The sentences that open a report."""

from collections.abc import Iterator

from sim.analysis.evidence.points import at
from sim.analysis.number_text import counted
from sim.analysis.statements import Statements, caveats
from sim.reporting.source import Source
from sim.store.queries.point import PointFrames


def finding(source: Source) -> list[str]:
    """Returns the headline, and then a paragraph on each further matter."""
    statements = Statements(source.comparison, source.point)
    return [
        *source.finding.paragraphs,
        *_by_market(source, [rule for rule in (statements.lowest, statements.highest) if rule]),
        *_unserved(source),
        *caveats(source.comparison),
    ]


def _by_market(source: Source, rules: list[str]) -> list[str]:
    if not source.has_real_time:
        return []
    total, day_ahead = source.means[source.uplift], source.means[source.day_ahead_uplift]
    shares = [f"{1 - day_ahead[rule] / total[rule]:.0%} under {rule}" for rule in rules if total[rule] >= 0.005]
    return [f"Real time's share of the uplift{at(source.point)} is {' and '.join(shares)}."] if shares else []


def _unserved(source: Source) -> Iterator[str]:
    """Says for each market what share of load went unserved, at the point of the sweep where that is largest."""
    outcomes = ["went unserved"]
    if source.has_real_time:
        outcomes = ["was left out of the day-ahead schedule", "went unserved in real time"]
    shares: dict[str, dict[str, float]] = {outcome: {} for outcome in outcomes}
    for point, scenario in source.comparison.samples.groupby("point", sort=False)["scenario"].first().items():
        frames = PointFrames(source.results, source.study, str(point), scenario, source.comparison.left_out)
        for outcome, totals in zip(outcomes, frames.unserved_by_market(), strict=False):
            if totals["unserved"] > 1e-6 * totals["demand"] > 0:
                shares[outcome][str(point)] = totals["unserved"] / totals["demand"]
    for outcome, by_point in shares.items():
        if by_point:
            worst = max(by_point, key=by_point.__getitem__)
            more = f" So it does at {counted(len(by_point) - 1, 'more point')}." * (len(by_point) > 1)
            yield f"{100 * by_point[worst]:.2g}% of load {outcome}{at(worst)}, and its penalty sets prices.{more}"
