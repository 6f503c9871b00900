"""The keys that can be swept, as a view. Their names, types and defaults are those of the study's settings.

Importing those loads the solvers, so reading a current database does without this module.
"""

from typing import Any

import sqlalchemy as sa
from pydantic import TypeAdapter

from scenarios.study import SWEEP_KEYS, SWEPT_REAL_TIME_KEYS, MarketSettings, PenaltySettings, RealTimeSettings, Scales
from scenarios.study_plan import value_text
from sim.store.schema.views import SCENARIOS, view_of

RELEASED_ORDER = """renewable_scale wind_scale solar_scale load_scale fuel_price_scale reserve_scale gap time_limit
    clearing solver polish lookahead_hours network uplift offer_cap max_markup contingencies unserved surplus
    reserve_shortfall overload reserve_steps overload_steps period_minutes interval_minutes lookahead_minutes
    commitment_hours error_scale mitigation conduct_share conduct_price impact_share impact_price alternatives"""
"""Newer keys follow these, unlisted."""
_MODELS = (Scales, MarketSettings, PenaltySettings, RealTimeSettings)
_FIELDS = {key: field for model in _MODELS for key, field in model.model_fields.items() if key in SWEEP_KEYS}


def _stored(key: str) -> str:
    """A scenario that is older than the key ran with its default, if it has the key's market at all."""
    value, default = f"json_extract(sc.parameters, '$.{key}')", _FIELDS[key].get_default(call_default_factory=True)
    if default is None:
        return value
    lacks = f"json_type(sc.parameters, '$.{key}') IS NULL"
    if key in SWEPT_REAL_TIME_KEYS:
        lacks += " AND json_type(sc.parameters, '$.interval_minutes') IS NOT NULL"
    plain = sa.literal(value_text(default) if isinstance(default, tuple) else default)
    return f"CASE WHEN {lacks} THEN {plain.compile(compile_kwargs={'literal_binds': True})} ELSE {value} END"


def _json_type(key: str) -> str:
    described = TypeAdapter[Any](_FIELDS[key].annotation or str).json_schema()
    return str(described.get("anyOf", [described])[0].get("type"))


_KEYS = {key: _stored(key) for key in (*RELEASED_ORDER.split(), *SWEEP_KEYS)}
SCENARIO_PARAMETERS = view_of(SCENARIOS, "", f"study scenario sc.point sc.sample {' '.join(_KEYS)}", **_KEYS)
_TYPES = {key: _json_type(key) for key in _KEYS}
WHOLE_PARAMETERS = tuple(key for key, kind in _TYPES.items() if kind in ("integer", "boolean"))
_TEXTS = (key for key, kind in _TYPES.items() if kind not in ("integer", "boolean", "number"))
TEXT_PARAMETERS = (*_TEXTS, "kind", "name", "outage")
"""With the other columns of text for which SQLite may declare no type."""
