"""The decision on every column of the format's tables. One that has none is named in a note."""

import re
from typing import NamedTuple

from scenarios.parsing.names import key_of

HEATS = ("Hot", "Warm", "Cold")
SIMULATIONS = ("DAY_AHEAD", "REAL_TIME")
ALIASES = {"id": "uid"} | {key_of(f"Start Heat {heat} MMBTU"): key_of(f"Start Heat {heat} MBTU") for heat in HEATS}
"""The data set's own description spells these columns otherwise than its files do."""


class ColumnDecisions(NamedTuple):
    """Patterns are matched against a header in lower case, with underscores for spaces."""

    required: tuple[str, ...]
    """The first names a row."""
    optional: str
    inert: str
    """Those that bear on no lossless DC market."""

    def is_read(self, header: str) -> bool:
        return key_of(header) in map(key_of, self.required) or bool(re.fullmatch(self.optional, column_key(header)))

    def is_decided(self, header: str) -> bool:
        return self.is_read(header) or bool(re.fullmatch(f"{self.inert}|notes|description|uid", column_key(header)))


def column_key(header: str) -> str:
    return ALIASES.get(key := key_of(header), key)


COLUMNS = {
    "bus.csv": ColumnDecisions(
        ("Bus ID", "MW Load", "Area"),
        r"mw_shunt_g|lat|lng",
        r"bus_(name|type)|basekv|mvar_.*|v_(mag|angle)|sub_area|zone",
    ),
    "branch.csv": ColumnDecisions(
        ("UID", "From Bus", "To Bus", "X", "Cont Rating"),
        r"ste_rating|tr_ratio",
        r"r|b|lte_rating|(perm|tran)_outrate|duration|length",
    ),
    "dc_branch.csv": ColumnDecisions(
        ("UID", "From Bus", "To Bus", "MW Load"),
        r"",
        r"control_mode|r_(line|compound)|v_mag_kv|margin|metered_end|line_(for|outage)_.*|mttr_line_hours"
        r"|(from|to)_(station|switching|series|m(ax|in)_firing|[rx]_commutating|basekv|tr_ratio|tap).*",
    ),
    "gen.csv": ColumnDecisions(
        ("GEN UID", "Bus ID", "Unit Type", "PMax MW"),
        r"category|fuel|pmin_mw|min_(up|down)_time_hr|ramp_rate_mw/min|start_(time|heat)_(hot|warm|cold)_(hr|mbtu)"
        r"|non_fuel_(start|shutdown)_cost_\$|for|mttr_hr|fuel_price_\$/mmbtu|output_pct_\d{1,3}|hr_avg_0|hr_incr_\d+"
        r"|vom|pump_load_mw|storage_roundtrip_efficiency",
        r"gen_id|unit_group|(mw|mvar)_inj|v_setpoint_p\.u\.|qm(ax|in)_mvar|mttf_hr|scheduled_maint_weeks|emissions_.*"
        r"|fuel_sulfur_content_%|damping_ratio|inertia_mj/mw|base_mva|(transformer|unit)_x_p\.u\.",
    ),
    "storage.csv": ColumnDecisions(
        ("GEN UID", "Max Volume GWh", "Initial Volume GWh"),
        r"storage|position",
        r"start_energy|inflow_limit_gwh|rating_mva",
    ),
    "reserves.csv": ColumnDecisions(
        ("Reserve Product",),
        r"requirement_\(mw\)|timeframe_\(sec\)|direction|eligible_(regions|device_subcategories)",
        r"eligible_device_categories",
    ),
    "timeseries_pointers.csv": ColumnDecisions(
        ("Object", "Simulation", "Category", "Parameter", "Data File"), r"scaling_factor", r""
    ),
    "simulation_objects.csv": ColumnDecisions(("Simulation_Parameters",), r"day_ahead|real_time", r""),
}
SETTINGS = r"period_resolution|reserve_products|periods_per_step|date_(from|to)|look_ahead_.*"
"""The rows of simulation_objects.csv. Only the first two are read: the study sets the days and the look-ahead."""
