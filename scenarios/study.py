"""The study file. docs/study.md describes every key."""

import codecs
import re
from collections import Counter
from collections.abc import Collection, Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from datetime import date
from fnmatch import fnmatchcase
from importlib.resources import files
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import (
    AfterValidator,
    BeforeValidator,
    Field,
    NonNegativeFloat,
    PositiveFloat,
    StrictInt,
    TypeAdapter,
    field_validator,
    model_validator,
)

from market.base.options import Options, plain, suggestion, validated
from market.base.periods import period_faults
from market.clearing.options import ClearingOptions
from market.errors import InputError
from market.real_time.options import RealTimeOptions
from market.resources.offer import Offer
from market.shortage import Penalties, Step
from scenarios.constraints import PREFIX, SWEPT_CONSTRAINT_KEYS, ConstraintSettings, by_name, swept_part
from scenarios.parsing import limits
from scenarios.parsing.faults import NO_LIMIT
from scenarios.parsing.text import parse_toml, read_text

BUILT_IN = "demo"
MOST_ALTERNATIVES = 100
MOST_STARTS = 1_000
Share = Annotated[float, Field(ge=0, le=1)]


class WithOptions(Options):
    """An entry whose other keys are options of the rule or strategy that it names."""

    options: dict[str, Any] = {}  # noqa: RUF012

    @model_validator(mode="before")
    @classmethod
    def _gather_options(cls, entry: Any) -> Any:
        if not isinstance(entry, dict):
            return entry
        own = {key: value for key, value in entry.items() if key in cls.model_fields}
        others = {key: value for key, value in entry.items() if key not in own}
        if not isinstance(listed := own.get("options", {}), Mapping):
            return own  # to be refused as no table
        if twice := [key for key in others if key in listed]:
            raise ValueError(f"'{twice[0]}' stands both in options and beside it: keep one")
        return own | {"options": {**listed, **others}}


class RuleChoice(WithOptions):
    rule: str
    label: str = Field(min_length=1)


def _flag_or_owner(value: Any) -> Any:
    if value == "owner":
        return value
    try:
        return TypeAdapter(bool).validate_python(value)
    except ValueError:
        raise ValueError(f'is {value!r}: write true, false or "owner"') from None


class AgentEntry(WithOptions):
    units: str = "*"
    technology: str | None = None
    owner: str | None = None
    strategy: str
    joint: Annotated[bool | str, BeforeValidator(_flag_or_owner)] = False

    def matches(self, offer: Offer, names: Collection[str] = ()) -> bool:
        """Whether the entry is for this unit. Where `units` is itself one of the `names`, it is no pattern."""
        wanted = ((self.technology, offer.technology), (self.owner, offer.owner))
        named = self.units == offer.name or (self.units not in names and fnmatchcase(offer.name, self.units))
        return named and all(want is None or want.casefold() == has.casefold() for want, has in wanted)


def _word_or_names(value: Any) -> Any:
    if isinstance(value, list | tuple) and all(isinstance(name, str) for name in value):
        return tuple(value)
    if value not in ("all", "none"):
        raise ValueError(f'is {value!r}: write "all", "none", or a list of AC lines\' names in quotes')
    return value


CONTINGENCIES = Annotated[str | tuple[str, ...], BeforeValidator(_word_or_names)]


def _allowed_period(minutes: int) -> int:
    if fault := next(period_faults("it", minutes), None):
        raise ValueError(fault)
    return minutes


PERIOD = Annotated[StrictInt, AfterValidator(_allowed_period)]


class RealTimeSettings(RealTimeOptions):
    actuals: Literal["data", "drawn", "forecast"] | None = None
    """None takes the system's own if it has some, else draws them if an error is set."""
    error_scale: float = Field(default=1.0, ge=0, le=100)
    wind_error: Share | None = None
    """This and the next two are for drawn actuals. None takes that of `[scenarios]`."""
    solar_error: Share | None = None
    load_error: Share | None = None


class StepSettings(Options):
    share: float | None = None
    mw: float | None = None
    price: float


class PenaltySettings(Options):
    """None keeps the system's own."""

    unserved: PositiveFloat | None = None
    surplus: PositiveFloat | None = None
    reserve_shortfall: PositiveFloat | None = None
    overload: PositiveFloat | None = None
    reserve_steps: tuple[StepSettings, ...] | None = None
    overload_steps: tuple[StepSettings, ...] | None = None

    def applied_to(self, own: Penalties) -> Penalties:
        given: dict[str, Any] = {key: value for key, value in self if value is not None}
        curves: dict[str, Any] = {
            key: tuple(Step(**dict(step)) for step in steps) for key, steps in given.items() if key.endswith("steps")
        }
        return replace(own, **given | curves)


class MarketSettings(ClearingOptions):
    alternatives: StrictInt = Field(default=0, ge=0, le=MOST_ALTERNATIVES)
    """Other schedules within the gap that are priced and settled too."""
    lookahead_hours: StrictInt = Field(default=12, ge=0, le=limits.AUCTION_HOURS - 24)
    period_minutes: PERIOD | None = None
    """None takes that of the system's series."""
    network: bool = True
    contingencies: CONTINGENCIES | None = None
    """None takes those that the system lists."""
    uplift: Literal["make_whole", "lost_opportunity", "none"] = "make_whole"
    make_whole_netting: Literal["day", "run"] = "day"
    reserves: tuple[str, ...] | None = None
    """Names, patterns or first words of the products to buy. None takes the system's usual ones."""
    penalties: PenaltySettings = PenaltySettings()
    offer_cap: Annotated[PositiveFloat | None, NO_LIMIT] = None
    max_markup: Annotated[NonNegativeFloat | None, NO_LIMIT] = None
    mitigation: Literal["none", "all", "pivotal"] = "none"
    conduct_share: NonNegativeFloat = 0.5
    conduct_price: NonNegativeFloat = 25.0
    impact_share: NonNegativeFloat = 0.5
    impact_price: NonNegativeFloat = 25.0
    time_limit: Annotated[PositiveFloat | None, NO_LIMIT] = None

    def swept(self, values: Mapping[str, Any]) -> Self:
        """Returns a copy with these values for its own keys and its penalties'. Other keys are passed over."""
        penalties = self.penalties.model_copy(update={key: values[key] for key in values if key in PENALTY_KEYS})
        own = {key: values[key] for key in values if key in SWEPT_MARKET_KEYS}
        return self.model_copy(update=own | {"penalties": penalties})

    def clearing_options(self) -> ClearingOptions:
        named = self.model_fields_set.intersection(ClearingOptions.model_fields)
        return ClearingOptions(**{name: getattr(self, name) for name in named})


class Scales(Options):
    renewable_scale: NonNegativeFloat = 1.0
    wind_scale: NonNegativeFloat = 1.0
    solar_scale: NonNegativeFloat = 1.0
    load_scale: NonNegativeFloat = 1.0
    fuel_price_scale: NonNegativeFloat = 1.0
    reserve_scale: NonNegativeFloat = 1.0


SWEPT_MARKET_KEYS = tuple(name for name in MarketSettings.model_fields if name not in ("reserves", "penalties"))
PENALTY_KEYS = tuple(PenaltySettings.model_fields)
SWEPT_REAL_TIME_KEYS = (*RealTimeOptions.model_fields, "error_scale")
SWEEP_KEYS = (*Scales.model_fields, *SWEPT_MARKET_KEYS, *PENALTY_KEYS, *SWEPT_REAL_TIME_KEYS)


class ScenarioSettings(Scales):
    samples: StrictInt = Field(default=1, ge=1, le=limits.SCENARIOS)
    wind_error: Share = 0.0
    solar_error: Share = 0.0
    load_error: Share = 0.0
    hour_correlation: float = Field(default=0.9, ge=0, le=0.99)
    site_correlation: Share = 0.5
    load_correlation: Share = 0.9
    weather_days: bool = False
    season_days: StrictInt = Field(default=15, ge=1, le=183)
    forced_outages: bool = False
    outage_rate: float | None = Field(default=None, ge=0, lt=1)
    renewable_outage_rate: float | None = Field(default=None, ge=0, lt=1)
    sweep: dict[str, tuple[Any, ...]] = {}  # noqa: RUF012

    @property
    def is_random(self) -> bool:
        return any((self.wind_error, self.solar_error, self.load_error, self.weather_days, self.forced_outages))

    @field_validator("sweep", mode="before")
    @classmethod
    def _plain_keys(cls, sweep: Any) -> Any:
        """A key of `market`, `penalties` or `real_time` may be written with its table's name before it.

        TOML reads `constraints.NAME.most` without quotes as tables within tables.
        """
        if not isinstance(sweep, dict):
            return sweep
        pairs = [
            (re.sub(r"^(market\.penalties|market|penalties|real_time)\.(?=\w+$)", "", key), values)
            for key, values in _dotted(sweep)
        ]
        if len(dict(pairs)) < len(pairs):
            raise ValueError("a key is swept twice: keep one list for it")
        return dict(pairs)

    @field_validator("sweep")
    @classmethod
    def _typed_sweep(cls, sweep: dict[str, tuple[Any, ...]]) -> dict[str, tuple[Any, ...]]:
        typed, faults = {}, list[str]()
        for key, values in sweep.items():
            try:
                model, field = _swept_field(key)
                typed[key] = tuple(getattr(validated(model, {field: value}), field) for value in values)
            except InputError as error:
                faults += error.faults
            else:
                if not values or len(set(typed[key])) < len(values) or (field != key and None in values):
                    faults.append(f"{key} needs a list of different values, at least one")
        if faults:
            raise ValueError("; ".join(faults))
        return typed


def _dotted(table: dict[Any, Any], before: str = "") -> Iterator[tuple[str, Any]]:
    for key, values in table.items():
        if isinstance(values, dict) and re.match(
            r"(market|(market\.)?penalties|real_time)$|constraints(\.|$)", f"{before}{key}"
        ):
            yield from _dotted(values, f"{before}{key}.")
        else:
            yield f"{before}{key}", values


def _swept_field(key: str) -> tuple[type[Options], str]:
    """The model that checks a swept key's values, and its field for them."""
    if key in SWEEP_KEYS:
        models = (Scales, MarketSettings, PenaltySettings, RealTimeSettings)
        return next(model for model in models if key in model.model_fields), key
    if key.partition(".")[0] + "." == PREFIX:
        name, field = swept_part(key)
        if not name or field not in SWEPT_CONSTRAINT_KEYS:
            raise InputError(f"'{key}' cannot be swept: write {PREFIX}NAME.most, or least, penalty or priced")
        if re.search("[,=]", name):
            raise InputError(f"'{key}' cannot be swept: give the constraint a name without a comma or an equals sign")
        return ConstraintSettings, field
    if any(key in model.model_fields for model in (ScenarioSettings, MarketSettings, RealTimeSettings)):
        raise InputError(f"'{key}' cannot be swept: run a study for each value")
    raise InputError(f"unknown key '{key}': {suggestion(key, SWEEP_KEYS)}")


class InputSettings(Options):
    """What settles a file that can be read in two ways."""

    encoding: str | None = None
    decimal: Literal[".", ","] | None = None
    date_order: Literal["day_first", "month_first"] | None = None
    convex_envelope: bool = False

    @field_validator("encoding")
    @classmethod
    def _known_encoding(cls, name: str | None) -> str | None:
        try:
            b"a".decode(name or "ascii", "ignore")
        except LookupError:
            raise ValueError(f"'{name}' is unknown: write, say, cp1250 or cp1251") from None
        return name and codecs.lookup(name).name


def _one_or_several(value: Any) -> Any:
    return (value,) if isinstance(value, str) else value


def _date(value: Any) -> date:
    if not isinstance(value, int | float) and (not isinstance(value, str) or re.match(r"\d{4}-", value)):
        with suppress(ValueError):
            return TypeAdapter(date).validate_python(value)
    raise ValueError(f"write the date {value!r} as year-month-day, such as 2020-07-06")


class Study(Options):
    """The system, days, rules and agents of a study, checked and immutable.

    Its arguments are the keys of a [study file](study.md), with a mapping for each table. Only `system` is required:
    `Study(system="rts-gmlc", days=7, rules=["tlmp", "ch"], market={"gap": 0.001})`.
    """

    name: str = Field(default="study", min_length=1)
    system: str = Field(min_length=1)
    observed: str | None = Field(default=None, min_length=1)
    """A file of real prices, in place of the system's table `observed`."""
    start: date | tuple[date, ...] | None = None
    """The first day. With several, each begins a spell of `days` that carries nothing over from the others."""
    days: StrictInt | None = Field(default=None, ge=1, le=limits.DAYS)
    seed: StrictInt = Field(default=1, ge=0)
    currency: str = Field(default="$", min_length=1, max_length=8)
    """What tables and charts call money. Nothing is converted."""
    rules: tuple[RuleChoice, ...] = Field(default=("tlmp", "elmp", "ir", "ch"), validate_default=True)  # type: ignore[assignment]
    market: MarketSettings = MarketSettings()
    real_time: RealTimeSettings | None = None
    owners: dict[str, Annotated[tuple[str, ...], BeforeValidator(_one_or_several)]] = {}  # noqa: RUF012
    """The names or patterns of each owner's units."""
    constraints: Annotated[dict[str, ConstraintSettings], BeforeValidator(by_name)] = {}  # noqa: RUF012
    agents: tuple[AgentEntry, ...] = ()
    scenarios: ScenarioSettings = ScenarioSettings()
    input: InputSettings = InputSettings()
    folder: Path = Field(default=Path(), exclude=True)
    """The folder where relative paths start, and where a user's own modules are looked for."""

    @model_validator(mode="before")
    @classmethod
    def _plain_values(cls, values: Any) -> Any:
        return plain(values)

    @field_validator("rules", mode="before")
    @classmethod
    def _label_rules(cls, entries: Any) -> Any:
        if not isinstance(entries, list | tuple) or not entries:
            raise ValueError('give a list of at least one rule, such as ["tlmp", "ch"]')
        tables = [{"rule": entry} if isinstance(entry, str) else entry for entry in entries]
        return [{"label": t.get("rule", "?")} | t if isinstance(t, dict) else t for t in tables]

    @field_validator("start", mode="before")
    @classmethod
    def _one_date_or_several(cls, start: Any) -> Any:
        if not isinstance(start, list | tuple):
            return None if start is None else _date(start)
        if not 0 < len(start) <= MOST_STARTS:
            raise ValueError(f"has {len(start):,} dates: give between 1 and {MOST_STARTS:,}")
        dates = sorted(map(_date, start))
        return tuple(dates) if len(dates) > 1 else dates[0]

    @model_validator(mode="after")
    def _labels_differ(self) -> Self:
        for label, count in Counter(rule.label for rule in self.rules).items():
            if count > 1:
                raise ValueError(f"rules: '{label}' appears {count} times: give each its own label")
        return self

    @property
    def starts(self) -> tuple[date, ...]:
        return (self.start,) if isinstance(self.start, date) else self.start or ()

    def in_spell_of(self, day: date) -> Self:
        """Returns a copy with only the start from which this day is reached."""
        return self.model_copy(update={"start": max((start for start in self.starts if start <= day), default=None)})

    def changed(self, **changes: Any) -> Self:
        """Returns a copy with some top-level keys replaced, such as `days=3`. It is checked as a file is."""
        left_to_system = {"currency"} - self.model_fields_set
        return validated(type(self), {key: value for key, value in self if key not in left_to_system} | changes)


def bundled_studies() -> dict[str, Path]:
    folder = Path(str(files("scenarios") / "studies"))
    return {path.stem: path for path in sorted(folder.glob("*.toml"))}


def is_study(source: str | Path) -> bool:
    """Whether it names a study rather than a system or a case."""
    path = Path(source)
    is_bundled = str(source) in bundled_studies() and not path.exists()
    return path.suffix.lower() == ".toml" or (path / "study.toml").is_file() or is_bundled


def load_study(source: str | Path | None = None) -> Study:
    """Reads and checks a study file.

    Args:
        source: The path of a TOML file or of a folder with `study.toml`, or a bundled study's name. The default is
            `demo`.

    Returns:
        The study. Its system is not read until it is run or validated.
    """
    bundled = bundled_studies()
    path = bundled[BUILT_IN] if source is None else Path(source)
    if path.is_dir() and (path / "study.toml").is_file():
        path /= "study.toml"
    if not path.is_file():
        if str(source) not in bundled:
            raise InputError(
                f"no such study file; for a bundled study, {suggestion(str(source), bundled)}", str(source)
            )
        path = bundled[str(source)]
    data = parse_toml(read_text(path, limit=limits.STUDY_BYTES), str(path))
    if "folder" in data:
        raise InputError("unknown key 'folder': did you mean 'system'?", str(path))
    return validated(Study, {"name": path.stem} | data | {"folder": path.resolve().parent}, str(path))
