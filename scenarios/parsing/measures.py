"""Units of measure, under the header or in brackets in it. They are checked, and nothing is converted."""

import re
from collections.abc import Mapping
from dataclasses import replace

from market.errors import InputError
from scenarios.parsing.numbers import CURRENCY_SIGNS
from scenarios.parsing.sheets import Sheet

MONEY = rf"([a-z]{{0,2}}(?<![km])[{CURRENCY_SIGNS}]|(?![kmg]wh|min|btu)[a-z]{{3}}|euros?|dollars?)"
HOURS = "(h|hrs?|hours?)"
DEGREES = "(°|deg|degrees?)"
MEASURES = (
    ("load_share|reactance|least|most|penalty|output|on", "any unit", ".*"),
    ("longitude|latitude", "degrees east and north", f"{DEGREES}(e|east|n|north)?"),
    (".*_mwh", "MWh", "mwh"),
    ("ramp_.*", "MW/h", f"mw(/{HOURS})?"),
    (r"(.*_)?price(_\d+)?|marginal_cost|non_fuel_cost|end_value", "$/MWh", f"{MONEY}/mw(h|/h)?"),
    ("charge_cost|spill_cost", "$/MWh", f"{MONEY}(/(mw(h|/h)?|{HOURS}))?"),
    ("quadratic_cost", "$/MW²h", f"{MONEY}(/(mw²/?h?|mwh²|{HOURS}))?"),
    (r"(.*_)?cost(_\d+|_at_min)?", "$ or $/h", f"{MONEY}(/({HOURS}|start|stop))?"),
    (".*_minutes", "minutes", "min|mins|minutes?"),
    (r"min_up|min_down|hours?|.*_hours(_\d+)?", "hours", HOURS),
    (
        ".*_(efficiency|rate|ratio|factor|per_hour)|efficiency|share|weight",
        "a share, or with % in each cell",
        r"p\.?u\.?|share|fraction",
    ),
    (".*", "MW", "mw|mwh(/h)?"),
)
"""For the first pattern that fits a column's name: the unit that it is read in, and how that may be spelt."""
NO_MEASURE = "[-\u2013\u2014]?"
ANY_MEASURE = (
    rf"[kmg]?wh?(/.+)?|.*[{CURRENCY_SIGNS}].*|[a-z]{{2,4}}/.*(wh|h)|%|p\.?u\.?|ohms?|{HOURS}|min|minutes|{DEGREES}.*"
)


def split_measure(header: str) -> tuple[str, str]:
    """Returns "Load" and "MW" for "Load (MW)". A header that ends in no unit of measure stays whole."""
    found = re.fullmatch(r"(.+?) ?[(\[]([^(\[]{1,40})[)\]]", header)
    return (found[1], found[2]) if found and re.fullmatch(ANY_MEASURE, _spelt(found[2])) else (header, "")


def measure_fault(header: str, column: str, measure: object) -> str | None:
    """Says so if the column with this key is read in another unit than the one that is written."""
    unit, spellings = next(own[1:] for own in MEASURES if re.fullmatch(own[0], column))
    if re.fullmatch(f"{spellings}|{NO_MEASURE}", _spelt(measure)):
        return None
    return f"the column '{header}' is in '{measure}', but is read in {unit}: convert it"


def _spelt(measure: object) -> str:
    return re.sub(r"[\s\[\]()]", "", str(measure).casefold().replace(" per ", "/"))


def without_measures(sheet: Sheet, numeric: Mapping[int, str]) -> Sheet:
    """`numeric` names the columns of numbers, by position."""
    number, row = next(iter(sheet.rows.items()), (0, [""] * len(sheet.header)))
    spelt = {at: _spelt(row[at]) for at in numeric}
    has_numbers = any(re.search(r"\d", text) for text in spelt.values())
    if has_numbers or not any(re.fullmatch(ANY_MEASURE, text) for text in spelt.values()):
        return sheet
    found = (measure_fault(sheet.header[at], column, row[at]) for at, column in numeric.items())
    faults = [f"row {number}: {fault}" for fault in found if fault]
    if faults:
        raise InputError(faults, sheet.source)
    note = f"{sheet.source}, row {number} was read as units of measure, and passed over"
    return replace(sheet, rows=dict(list(sheet.rows.items())[1:]), notes=(*sheet.notes, note))
