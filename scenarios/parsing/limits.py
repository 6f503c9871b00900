"""Sizes far above real use, beyond which input is refused before it can exhaust the machine."""

from market.errors import InputError

FILE_BYTES = 500_000_000
"""After decompression."""
JSON_VALUES = 50_000_000
"""Counted as commas and opening brackets. A value takes far more memory than text."""
STUDY_BYTES = 1_000_000
UNITS = 100_000
BUSES = 200_000
LINES = 400_000
AUCTION_HOURS = 2_000
SERIES_HOURS = 200_000
UNIT_HOURS = 200_000_000
POINT_HOURS = 500_000_000
"""The points of all cost curves, times hours."""
OFFER_FILES = 5_000
"""Those in archives included. It is of a system's folder."""
OFFER_BYTES = 4_000_000_000
"""After decompression. They are never held at once. This and the next two are of all a system's offers together."""
OFFER_ROWS = 5_000_000
OFFER_CELLS = 200_000_000
"""Rows times columns, and also units times periods times the points of the longest curve."""
ORDER_ROWS = 10_000_000
ORDER_CELLS = 100_000_000
"""Periods, times each order's most steps in a period, with a block counted as three."""
OMIE_BYTES = 100_000_000
"""Of one of its files, unpacked."""
LINE_BYTES = 1_000_000
OBSERVED_PRICES = 10_000_000
TERMS = 2_000_000
"""Of all constraints that a study states."""
STATEMENTS = 1_000
NUMBERS = 20_000_000
MARKS = 5_000_000
"""Line breaks, semicolons, quotes, brackets and comments. This and the two before are of a MATPOWER file."""
DAYS = 20_000
SCENARIOS = 100_000


def check_limit(what: str, count: int, limit: int, source: str | None = None) -> None:
    if count > limit:
        raise InputError(f"{count:,} {what} is above the limit of {limit:,}", source)


def check_size(units: int, hours: int, hour_limit: int, source: str) -> None:
    check_limit("units", units, UNITS, source)
    check_limit("hours", hours, hour_limit, source)
    check_limit("units times hours", units * hours, UNIT_HOURS, source)
