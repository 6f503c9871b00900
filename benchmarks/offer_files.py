"""A made-up month of hourly offers by 1,000 units, with ten steps whose prices change every hour."""

from collections.abc import Iterator
from datetime import datetime, timedelta
from pathlib import Path

UNITS, HOURS, STEPS = 1_000, 31 * 24, range(1, 11)
FIRST = datetime(2030, 1, 1)


def _offers() -> Iterator[tuple[int, datetime, list[str]]]:
    """The unit, the hour's start in standard time, and its prices."""
    prices = [[f"{10 + shift / 100 + 3 * step:.2f}" for step in STEPS] for shift in range(997)]
    for hour in range(HOURS):
        start = FIRST + timedelta(hours=hour)
        yield from ((unit, start, prices[(unit + hour) % 997]) for unit in range(1, UNITS + 1))


def _table() -> Iterator[str]:
    yield "unit,time,min_mw,max_mw,no_load_cost,startup_cost," + ",".join(
        f"{x}_{n}" for x in ("mw", "price") for n in STEPS
    )
    mw = ",".join(str(10 * step) for step in STEPS)
    for unit, start, prices in _offers():
        yield f"G{unit},{start},5,100,50,{500 + start.hour},{mw},{','.join(prices)}"


def _nyiso() -> Iterator[str]:
    """Padded, and with as many hour-ahead bids as day-ahead ones."""
    steps = ",".join(f"Dispatch {x}{n}" for x in ("MW", "$/MW") for n in STEPS)
    yield (
        "Masked Gen ID,Date Time,Market,Upper Oper Limit,Bid SCHD Type Id,Fixed Min Gen MW,Fixed Min Gen Cost,"
        + steps
        + ",Spare" * 32
    )
    mw, stamps = ",".join(f"{10 * step:9.1f}" for step in STEPS), dict[datetime, str]()
    for unit, start, prices in _offers():
        stamp = stamps.get(start) or stamps.setdefault(start, f"{start + timedelta(hours=5):%d%b%Y:%H:%M:%S}".upper())
        for market in ("DAM", "HAM"):
            limits = "    100.0,      3.0,      5.0,  100.00"
            yield f"{unit:32}, {stamp}, {market},{limits},{mw},  {',  '.join(prices)}{', ' * 32}"


def _isone() -> Iterator[str]:
    steps = ",".join(f"Segment {n} Price,Segment {n} MW" for n in STEPS)
    starts = ",".join(f"{kind} Startup Price" for kind in ("Cold", "Intermediate", "Hot"))
    yield f"H,Day,Trading Interval,Masked Asset ID,Economic Maximum,Economic Minimum,{starts},{steps},Unit Status"
    for unit, start, prices in _offers():
        when = f'"01/{start.day:02}/2030","{start.hour + 1:02}"'
        yield f'"D",{when},{unit},100,5,900,700,{500 + start.hour},{",10.000,".join(prices)},10.000,ECONOMIC'
    yield f'"T","{UNITS * HOURS} lines"'


LAYOUTS = {"offers": _table, "NYISO": _nyiso, "ISO-NE": _isone}


def write_month(folder: Path, layout: str) -> int:
    """Returns the bytes of the offers."""
    loads = "".join(f"{FIRST + timedelta(hours=hour)},50000\n" for hour in range(HOURS))
    (folder / "series.csv").write_text(f"time,load\n{loads}", encoding="utf-8")
    with (folder / "offers.csv").open("w", encoding="utf-8") as file:
        file.writelines(f"{line}\n" for line in LAYOUTS[layout]())
    return (folder / "offers.csv").stat().st_size
