"""What may be said of one difference, which is a row of `differences` or `effects`, and why it is in doubt."""

from typing import Any

import pandas as pd

from market.base.periods import clock
from sim.analysis.number_text import listed, of_metric
from sim.analysis.sign import FEWEST_DIFFERING


def is_flagged(difference: Any) -> bool:
    """Whether a row of `Comparison.differences` shows a figure other than zero that does not hold."""
    return not difference.holds and bool(of_metric(difference.metric, difference.mean).strip("0."))


def differs(difference: Any) -> bool:
    """Whether such a row shows a figure other than zero."""
    return bool(difference.holds) or is_flagged(difference)


def is_too_short(difference: Any) -> bool:
    """Whether the study has too few days for any difference to hold."""
    return bool(difference.days < FEWEST_DIFFERING)


def doubts(difference: Any) -> str:
    """Returns why such a row does not hold, as a clause."""
    return remarks(difference) or ("the days are too few" if is_too_short(difference) else "it is within rounding")


def remarks(difference: Any) -> str:
    """Returns the `reservations` and the deciding day in one clause, which is empty if there are none."""
    return listed([*reservations(difference), *([_deciding(difference)] if pd.notna(difference.decided_by) else [])])


def reservations(difference: Any) -> list[str]:
    """Returns what casts doubt on a difference's sign, or on its size if the sign holds. Too few days are not named."""
    if difference.holds:
        reasons = {"its size varies so much that its interval includes zero": difference.low < 0 < difference.high}
    else:
        reasons = {
            _chance(difference): difference.within_chance,
            "it is within the solver spread": difference.within_spread,
            "it is smaller than cost - bound": difference.within_gap,
        }
    return [reason for reason, applies in reasons.items() if reason and applies]


def _chance(difference: Any) -> str:
    if difference.low <= 0 <= difference.high:
        return "its interval includes zero"
    if not (reason := _unsteady(difference)) or pd.isna(difference.low):
        return reason
    interval = "covers the draws for these dates alone" if difference.samples > 1 else "is a weaker test of the sign"
    return f"{reason} (its interval {interval})"


def _unsteady(difference: Any) -> str:
    """Returns why its days fail the test of the sign. That is empty if the study is too short for the test."""
    if is_too_short(difference) or not difference.dates_differing:
        return ""
    if difference.dates_differing < FEWEST_DIFFERING:
        return f"fewer than {FEWEST_DIFFERING} dates show any difference"
    return "it varies too much from day to day"


def objections(difference: Any) -> str:
    """Returns `doubts` in short, as what follows "the difference" in a sentence."""
    chance = "could be chance"
    if not difference.low <= 0 <= difference.high:
        chance = (reason := _unsteady(difference)) and f"{chance}, as {reason}"
    predicates = {
        "is within the solver spread": difference.within_spread,
        "is smaller than cost - bound": difference.within_gap,
        chance: difference.within_chance,
    }
    said = ", and ".join(predicate for predicate, applies in predicates.items() if predicate and applies)
    if pd.notna(difference.decided_by):
        return f"{said}. It {without_its_day(difference)}" if said else without_its_day(difference)
    return said or ("rests on too few days" if is_too_short(difference) else "is within rounding")


def on_the_test(difference: Any) -> list[str]:
    """Returns a sentence for a difference that could be chance though its interval excludes zero."""
    disagree = difference.within_chance and (difference.low > 0 or difference.high < 0) and _unsteady(difference)
    return ["A sign-flip test decides what could be chance, not the ± interval."] if disagree else []


def without_its_day(difference: Any) -> str:
    """Returns what becomes of a difference's mean if its deciding day is left out, as a predicate."""
    left = difference.mean_without * difference.mean
    outcome = "falls by half or more" if left > 0 else "changes sign" if left < 0 else "vanishes"
    return f"{outcome} without {difference.decided_by}"


def _deciding(difference: Any) -> str:
    clause = f"its mean {without_its_day(difference)}"
    if pd.isna(difference.deciding_hour):
        return clause
    gap = "real-time price gap" if difference.deciding_market == "real_time" else "price gap"
    return f"{clause} (the {gap} weighs most in {clock(difference.deciding_hour)})"


def is_stated(difference: Any) -> bool:
    """Whether a sentence may assert it. A study that is too short for anything to hold says what its dates show."""
    describes_its_dates = difference.these_dates_only and pd.isna(difference.decided_by)
    return bool(difference.holds or (is_too_short(difference) and describes_its_dates))


def scoped(subject: str, difference: Any) -> str:
    """Returns the opening of a sentence, which is about the study's dates unless the difference holds."""
    return subject if difference.holds else f"{on_these_dates(difference)}, {subject.lower()}"


def on_these_dates(difference: Any) -> str:
    return "On this one day" if difference.days == 1 else f"On these {difference.days} days"


def on_size(difference: Any) -> list[str]:
    return [f"Its sign holds, but {remark}."] if difference.holds and (remark := remarks(difference)) else []


def largest_of(chosen: Any, rows: pd.DataFrame) -> str:
    """Returns "largest", or "largest settled" if one of these rows is larger than the chosen one."""
    return "largest" + " settled" * bool(round(rows["mean"].abs().max(), 2) > round(abs(chosen.mean), 2))
