"""A network's snapshots as periods. Their length is their weighting, since that is what PyPSA's costs count."""

from datetime import date, timedelta
from typing import Any, NamedTuple

import numpy as np

from market.base.arrays import Floats
from market.base.periods import HOUR, period_faults
from market.errors import InputError
from scenarios.parsing import limits
from scenarios.system import DAY_MINUTES, UNDATED_START


class Periods(NamedTuple):
    minutes: int
    snapshots: range
    first_day: date | None = None


def periods_of(network: Any, notes: list[str], *, in_days: bool) -> Periods:
    """With `in_days`, only whole days are kept, if there is one."""
    minutes, stamps = _minutes(network, notes), network.snapshots
    if not (is_regular := bool((_steps(stamps) == minutes).all())):
        notes.append(
            f"snapshots follow one another as periods of {minutes} minutes, by their weighting and not their stamps"
        )
    if not in_days:
        if len(stamps) > limits.AUCTION_HOURS:
            raise InputError(
                f"{len(stamps):,} snapshots is above the limit of {limits.AUCTION_HOURS:,} for one auction: "
                "export fewer, or name the network as the system of a study"
            )
        return Periods(minutes, range(len(stamps)))
    a_day, first = DAY_MINUTES // minutes, 0
    if DAY_MINUTES % minutes or len(stamps) < a_day:
        return Periods(minutes, range(len(stamps)))
    is_dated = _is_dated(stamps)
    first_day = stamps[0].date() if is_dated else UNDATED_START
    midnights: Any = np.flatnonzero(stamps == stamps.normalize()) if is_dated and is_regular else []
    if len(midnights) and midnights[0] + a_day <= len(stamps):
        first, first_day = int(midnights[0]), stamps[midnights[0]].date()
    else:
        notes.append(f"the first snapshot is taken for the start of {first_day}")
    kept = range(first, first + (len(stamps) - first) // a_day * a_day)
    if len(kept) < len(stamps):
        last_day = first_day + timedelta(len(kept) // a_day - 1)
        notes.append(
            f"a study takes whole days, {first_day} to {last_day}, and leaves out {len(stamps) - len(kept)} snapshots"
        )
    return Periods(minutes, kept, first_day)


def _is_dated(stamps: Any) -> bool:
    return stamps.dtype.kind == "M" and not stamps.hasnans


def _steps(stamps: Any) -> Floats:
    """Returns the minutes from each snapshot to the next, or none if they are not all dates."""
    return np.diff(stamps.to_numpy()) / np.timedelta64(1, "m") if _is_dated(stamps) else np.zeros(0)


def _minutes(network: Any, notes: list[str]) -> int:
    """Where the objective's weighting is no length, it only scales the costs of a sample of snapshots up to a year."""
    used = ["objective"]
    if any(len(network.components[sort].static) for sort in ("StorageUnit", "Store")):
        used.append("stores")
    if np.isfinite(network.components["Generator"].static["e_sum_max"].to_numpy(dtype=float)).any():
        used.append("generators")
    weights = network.snapshot_weightings[used].to_numpy(dtype=float) * HOUR
    if minutes := _length(weights):
        return minutes
    is_scale = weights.size and weights[0, 0] > 0 and np.allclose(weights[:, 0], weights[0, 0], rtol=1e-4)
    if is_scale and (minutes := _length(weights[:, 1:] if used[1:] else _steps(network.snapshots))):
        notes.append(
            f"a snapshot lasts {minutes} minutes, and its costs count once: the objective's weighting would make "
            f"them {weights[0, 0] / minutes:.6g} times as much, except for those of starts and stops"
        )
        return minutes
    odd = np.flatnonzero(~np.isclose(weights, weights[:1, :1], rtol=1e-4).all(axis=1))
    raise InputError(
        f"snapshot weightings ({', '.join(used)}) that differ, or are no period's length, cannot be modelled "
        f"(first at snapshot {odd[0] + 1 if odd.size else 1}): "
        "set them all to the hours that a snapshot lasts, which must divide an hour or be whole hours up to 24"
    )


def _length(minutes: np.ndarray) -> int:
    """The one period's length that all these are, or else 0."""
    first = round(minutes.flat[0]) if minutes.size and np.isfinite(minutes).all() else 0
    return first if np.allclose(minutes, first, rtol=1e-4) and not any(period_faults("", first)) else 0
