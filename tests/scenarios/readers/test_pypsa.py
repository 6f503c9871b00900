"""PyPSA's own optimiser is the independent method."""

import gzip
import logging

import numpy as np
import pandas as pd
import pypsa
import pytest

import sim
from market.errors import InputError
from scenarios.parsing import limits
from scenarios.readers.formats import load_system
from scenarios.readers.pypsa import attributes

pytestmark = pytest.mark.filterwarnings("ignore")


@pytest.fixture(autouse=True)
def offline():
    with pypsa.option_context("general.allow_network_requests", False):
        yield


def small(snapshots=2, start="2030-01-01"):
    n = pypsa.Network(snapshots=pd.date_range(start, periods=snapshots, freq="h"))
    n.add("Bus", ["a", "b"])
    n.add("Generator", ["coal", "gas"], bus=["a", "b"], p_nom=200, marginal_cost=[10, 50])
    n.add("Load", "town", bus="b", p_set=pd.Series(100.0 + np.arange(snapshots), n.snapshots))
    n.add("Link", "tie", bus0="a", bus1="b", p_nom=60)
    return n


def random_network(seed, snapshots=4):
    """With all that is modelled at once. Prices stay above zero, so that no store wants to waste energy."""
    rng = np.random.default_rng(seed)
    n = pypsa.Network(snapshots=pd.date_range("2030-01-01", periods=snapshots, freq="h"))
    n.snapshot_weightings *= [0.5, 3][seed % 2]

    def series(low, high):
        return pd.Series(rng.uniform(low, high, snapshots), n.snapshots)

    n.add("Bus", ["a", "b", "c", "d", "e", "f"], v_nom=[380, 380, 380, 110, 200, 200], carrier=["AC"] * 4 + ["DC"] * 2)
    n.add("Line", "1", bus0="a", bus1="b", type="Al/St 240/40 4-bundle 380.0", length=90, num_parallel=2, s_nom=90)
    n.add("Line", "2", bus0="b", bus1="c", x=20, s_nom=100, s_max_pu=series(0.6, 1))
    n.add("Line", "3", bus0="a", bus1="c", x=30, s_nom=200, v_ang_max=0.9)
    n.add("Line", ["4", "5"], bus0="e", bus1="f", r=[1, 3], s_nom=20)
    n.add(
        "Transformer",
        ["1", "2"],
        bus0=["b", "c"],
        bus1="d",
        x=0.1,
        s_nom=[90, 120],
        tap_ratio=[1, 1.1],
        phase_shift=[0, 1.5],
    )
    n.add("Link", "1", bus0="a", bus1="e", p_nom=40, p_min_pu=-0.5, p_max_pu=series(0.5, 1))
    n.add("Link", "forced", bus0="f", bus1="d", p_nom=10, p_min_pu=0.3)
    n.add("Load", list("bcdf"), bus=list("bcdf"), p_set=pd.DataFrame({bus: series(10, 110) for bus in "bcdf"}))
    for bus in "abcdf":
        n.add("Generator", f"shed {bus}", bus=bus, p_nom=1e6, sign=1e-3, marginal_cost=0.4)
        n.add("Generator", f"sale {bus}", bus=bus, p_nom=500, p_min_pu=-1, p_max_pu=0, marginal_cost=1)
    for name, bus in zip(("coal", "ccgt", "ocgt"), "acd", strict=True):
        on = rng.random() < 0.5
        n.add(
            "Generator",
            name,
            bus=bus,
            p_nom=120,
            committable=True,
            p_min_pu=0.4,
            p_max_pu=series(0.9, 1),
            marginal_cost=series(15, 60),
            stand_by_cost=rng.choice([0, 300]),
            start_up_cost=rng.choice([0, 900]),
            shut_down_cost=rng.choice([0, 200]),
            min_up_time=rng.integers(0, 4),
            min_down_time=rng.integers(0, 4),
            up_time_before=2 * on,
            down_time_before=rng.integers(0, 3) * (not on),
            p_init=rng.choice([np.nan, 70]),
            **[
                {},
                {
                    "ramp_limit_up": 0.2,
                    "ramp_limit_down": 0.25,
                    "ramp_limit_start_up": 0.5,
                    "ramp_limit_shut_down": 0.6,
                },
            ][rng.integers(2)],
        )
    n.add("Generator", "wind", bus="b", p_nom=80, p_max_pu=series(0, 1), marginal_cost=2, e_sum_max=150)
    n.add("Generator", "nuclear", bus="a", p_nom=50, p_min_pu=0.2, marginal_cost=20, ramp_limit_up=0.1, p_init=15)
    n.add("Generator", "gone", bus="a", p_nom=500, active=False)
    n.add(
        "StorageUnit",
        "wind",
        bus="c",
        p_nom=20,
        max_hours=3,
        efficiency_store=0.9,
        efficiency_dispatch=0.8,
        standing_loss=0.02,
        marginal_cost=1,
        inflow=series(0, 5),
        state_of_charge_initial=rng.choice([10, 60]),
        cyclic_state_of_charge=rng.random() < 0.3,
    )
    n.add("Store", "tank", bus="f", e_nom=30, e_initial=12, e_min_pu=0.1, e_max_pu=series(0.5, 1), standing_loss=0.01)
    return n


def optimum(n):
    assert n.optimize(solver_options={"mip_rel_gap": 0, "output_flag": False}, progress=False)[1] == "optimal"
    return n.objective


@pytest.mark.parametrize("seed", range(2))
def test_a_network_costs_what_pypsa_finds(tmp_path, seed):
    n = random_network(seed)
    expected = optimum(n)  # its results are exported too, and must be passed over
    path = tmp_path / "network"
    (n.export_to_csv_folder if seed else n.export_to_netcdf)(path)
    assert sim.clear(path, [], gap=0).schedule.cost == pytest.approx(expected, rel=1e-6)


def test_a_quadratic_cost_and_a_gzipped_file(tmp_path):
    n = small()
    n.generators.loc["coal", "marginal_cost_quadratic"] = 0.5  # 10 + p = 50
    n.export_to_netcdf(tmp_path / "n.nc")
    (tmp_path / "n.gz").write_bytes(gzip.compress((tmp_path / "n.nc").read_bytes()))
    expected = 2 * (10 * 40 + 0.5 * 40**2) + 50 * (60 + 61)
    assert sim.clear(tmp_path / "n.gz", []).schedule.cost == pytest.approx(expected, rel=1e-4)


def test_snapshots_are_a_study_s_dated_series(tmp_path):
    small(60, "2030-01-01 20:00").export_to_csv_folder(tmp_path / "n")
    assert "2030-01-02 to 2030-01-03, and leaves out 12 snapshots" in " ".join(load_system(str(tmp_path / "n")).notes)
    sim.init_folder(tmp_path / "mine", str(tmp_path / "n"))
    days = [sum(10 * 60 + 50 * (40 + at) for at in range(first, first + 24)) for first in (4, 28)]
    for number, study in enumerate([sim.Study(system=str(tmp_path / "n")), sim.load_study(tmp_path / "mine")]):
        run = sim.run(study.changed(rules=["tlmp"]), tmp_path / f"{number}.db", workers=1)
        assert run.results.daily_results.cost.tolist() == pytest.approx(days)


@pytest.mark.parametrize(
    ("x", "y", "expected", "is_noted"),
    [(0, 0, {}, False), ([9.5, 0], [53, 0], {"a": (9.5, 53)}, False), ([9.5, 565e3], [53, 5934e3], {}, True)],
)
def test_positions_in_degrees_become_coordinates(tmp_path, x, y, expected, is_noted):
    n = small()
    n.buses["x"], n.buses["y"] = x, y
    n.export_to_csv_folder(tmp_path)
    system = load_system(str(tmp_path))
    assert (system.coordinates, "not degrees east and north: 'b'" in " ".join(system.notes)) == (expected, is_noted)


def test_all_that_cannot_be_modelled_is_refused_at_once(tmp_path):
    n = small()
    n.generators.loc["gas", ["p_nom_extendable", "e_sum_min"]] = True, 5
    n.links.loc["tie", ["efficiency", "marginal_cost_quadratic"]] = 0, 1
    n.add("GlobalConstraint", "co2", type="own", sense=">=", constant=9)
    n.add("StorageUnit", "dam", bus="a", p_nom=5, marginal_cost_storage=1)
    n.export_to_csv_folder(tmp_path)
    with pytest.raises(InputError) as refusal:
        sim.load_case(tmp_path)
    named = [fault.partition(": ")[0].replace(" cannot be modelled", "") for fault in refusal.value.faults]
    assert named == [
        "investment ('gas')",
        "a global constraint of another type or of one investment period ('co2')",
        "a least total of energy ('gas')",
        "marginal_cost_storage of storage ('dam')",
        "marginal_cost_quadratic of a link ('tie')",
        "a link that delivers nothing to another bus ('tie')",
    ]


@pytest.mark.parametrize(
    "link",
    [
        {"efficiency": 0.9},
        {"efficiency": 2.5, "marginal_cost": -3},
        {"efficiency": 0.9, "marginal_cost": 4, "p_min_pu": -1},
        {"efficiency": 0.8, "marginal_cost": 4, "p_min_pu": -0.5, "bus0": "b", "bus1": "a"},
        {"efficiency": 0.8, "p_min_pu": -0.5, "p_max_pu": -0.1, "bus0": "b", "bus1": "a"},
    ],
)
def test_a_link_with_losses_and_a_cost_is_pypsas_both_ways(tmp_path, link):
    n = small()
    n.links.loc["tie", list(link)] = list(link.values())
    n.export_to_netcdf(tmp_path / "n.nc")
    cleared = sim.clear(tmp_path / "n.nc", ["tlmp"], gap=0)
    assert cleared.schedule.cost == pytest.approx(optimum(n))
    assert pytest.approx(n.buses_t.marginal_price.to_numpy()) == cleared.prices["tlmp"].energy.T


def emitting(snapshots=2, **limit):
    n = small(snapshots)
    n.add("Carrier", ["coal", "gas"], co2_emissions=[0.36, 0.2])
    n.generators[["carrier", "efficiency"]] = [["coal", 0.4], ["gas", 0.5]]
    n.add("GlobalConstraint", "cap", **limit)
    return n


@pytest.mark.parametrize(
    ("hours", "limit"),
    [
        (1, {"sense": "<=", "constant": 110}),
        (24, {"sense": "==", "constant": 110 * 24}),
        (0.5, {"sense": ">=", "constant": 70, "type": "operational_limit", "carrier_attribute": "gas"}),
    ],
)
def test_a_global_constraint_spans_all_snapshots(tmp_path, hours, limit):
    n = emitting(**limit)
    n.snapshot_weightings *= hours
    n.export_to_netcdf(tmp_path / "n.nc")
    cleared = sim.clear(tmp_path / "n.nc", ["tlmp"], gap=0)
    assert cleared.schedule.cost == pytest.approx(optimum(n))
    assert cleared.prices["tlmp"].constraint[0] == pytest.approx(-n.global_constraints.mu["cap"])
    assert n.global_constraints.mu["cap"]


def test_a_global_constraint_that_would_mean_something_else_is_refused(tmp_path):
    n = emitting(48, sense="<=", constant=3000)
    n.generators_t.efficiency["gas"] = np.linspace(0.4, 0.5, 48)
    n.add("GlobalConstraint", "water", type="operational_limit", carrier_attribute="hydro", sense="<=")
    n.add("StorageUnit", "dam", bus="a", p_nom=5, carrier="hydro")
    n.export_to_netcdf(tmp_path / "n.nc")
    with pytest.raises(InputError, match=r"(?s)several days.*'cap'.*weights vary.*'cap'.*levels of storage.*'water'"):
        load_system(str(tmp_path / "n.nc"))


@pytest.mark.parametrize(
    ("file", "change", "message"),
    [
        ("generators.csv", lambda text: text[:-9], "generators.csv, row 3: .* may be cut off"),
        ("loads-p_set.csv", lambda text: text.rpartition("1,")[0], "PyPSA cannot read it"),
        (
            "generators.csv",
            lambda text: text.replace("gas,b", "gas,z"),
            r"generators.csv, row 3 \('gas'\): bus 'z' is unknown",
        ),
        ("generators.csv", lambda text: text.replace("50.0", "fifty"), "generators.csv, row 3, column 'marginal_cost'"),
        ("generators.csv", lambda text: text.replace("gas,b", "coal,b"), "row 3: the name 'coal' is used twice"),
        (
            "snapshots.csv",
            lambda text: text.replace("1:00:00,1", "1:00:00,2"),
            "snapshot weightings .* cannot be modelled",
        ),
    ],
)
def test_a_damaged_folder_gets_a_message(tmp_path, file, change, message):
    small().export_to_csv_folder(tmp_path)
    (tmp_path / file).write_text(change((tmp_path / file).read_text()))
    with pytest.raises(InputError, match=message):
        sim.load_case(tmp_path)


def test_a_netcdf_file_that_is_cut_off_or_unpacks_too_far_is_refused(tmp_path, monkeypatch):
    import xarray

    small().export_to_netcdf(tmp_path / "n.nc")
    (tmp_path / "cut.nc").write_bytes((tmp_path / "n.nc").read_bytes()[:5000])
    with pytest.raises(InputError, match="PyPSA cannot read it"):
        sim.load_case(tmp_path / "cut.nc")
    xarray.Dataset({"buses_x": ("buses_i", np.zeros(10**5))}, {"buses_i": np.zeros(10**5)}).to_netcdf(
        tmp_path / "big.nc", encoding={key: {"zlib": True} for key in ("buses_x", "buses_i")}
    )
    monkeypatch.setattr(limits, "FILE_BYTES", 10**6)
    with pytest.raises(InputError, match="1,600,000 bytes, unpacked, is above the limit"):
        sim.load_case(tmp_path / "big.nc")


def test_reading_asks_for_no_update_and_leaves_logging_alone(tmp_path, monkeypatch):
    small().export_to_csv_folder(tmp_path)
    allowed = []
    monkeypatch.setattr(
        pypsa.network.io, "_check_for_update", lambda *_: allowed.append(pypsa.options.general.allow_network_requests)
    )
    monkeypatch.setattr(logging.root, "handlers", [])
    with pypsa.option_context("general.allow_network_requests", True):
        sim.load_case(tmp_path)
    assert (allowed, logging.root.handlers) == ([False], [])


def test_a_link_may_be_set_to_flow_each_way_in_turn_or_to_its_own_bus(tmp_path):
    n = small()
    n.add("Link", "set", bus0="a", bus1="b", p_nom=50, p_min_pu=-1, p_set=pd.Series([8.0, -5.0], n.snapshots))
    n.add("Link", "loop", bus0="a", bus1="a", p_nom=5)
    n.export_to_csv_folder(tmp_path / "n")
    assert sim.clear(tmp_path / "n", []).schedule.cost == pytest.approx(10 * (68 + 55) + 50 * (32 + 46))


def with_prices(*prices):
    """One bus, whose 100 MW of load cost so much in each hour."""
    n = pypsa.Network(snapshots=pd.date_range("2030-01-01", periods=len(prices), freq="h"))
    n.add("Bus", "a")
    n.add("Generator", "grid", bus="a", p_nom=200, marginal_cost=pd.Series(prices, n.snapshots, float))
    n.add("Load", "town", bus="a", p_set=100)
    return n


def test_stores_of_every_sort_cost_what_pypsa_finds(tmp_path):
    """Each has a bus of its own, so that no error can hide another."""
    n = with_prices(10, 60, 20, 50)
    n.snapshot_weightings *= 2
    stores = [
        ("Store", {"e_nom": 50, "e_initial": 30, "marginal_cost": 4, "standing_loss": 0.05}),
        ("Store", {"e_nom": 50, "e_initial": 50, "marginal_cost": -3}),
        ("Store", {"e_nom": np.inf}),
        ("Store", {"e_nom": np.inf, "e_min_pu": -1, "e_max_pu": 0, "marginal_cost": 30}),
        ("Store", {"e_nom": 20, "e_min_pu": -1, "e_cyclic": True}),
        ("Store", {"e_nom": 90, "e_min_pu": -0.5, "e_initial": -10, "standing_loss": 0.1}),
        ("StorageUnit", {"p_nom": 10, "max_hours": 2, "inflow": 14, "spill_cost": 7, "standing_loss": 0.1}),
        ("StorageUnit", {"p_nom": 9, "p_min_pu": 0, "inflow": 14, "spill_cost": 2, "cyclic_state_of_charge": True}),
        ("StorageUnit", {"p_nom": 10, "max_hours": np.inf, "efficiency_store": 0.9}),
    ]
    for bus, (sort, values) in enumerate(stores):
        n.add("Bus", str(bus))
        n.add("Generator", str(bus), bus=str(bus), p_nom=200, marginal_cost=n.generators_t.marginal_cost["grid"])
        n.add("Load", str(bus), bus=str(bus), p_set=100)
        n.add(sort, f"store {bus}", bus=str(bus), **values)
    n.export_to_netcdf(path := tmp_path / "n.nc")
    expected, cleared = optimum(n), sim.clear(path, ["tlmp", "ch"], gap=0)
    assert cleared.schedule.cost == pytest.approx(expected, rel=1e-7)
    assert cleared.settlements["ch"].dual_value == pytest.approx(expected, rel=1e-5)
    assert cost_as_tables(path) == pytest.approx(expected, rel=1e-7)


def cost_as_tables(path):
    study = sim.load_study(sim.init_folder(path.with_name("tables"), str(path)))
    model = sim.StudyModel(study.changed(rules=["tlmp"], market=dict(study.market) | {"lookahead_hours": 0, "gap": 0}))
    model.step()
    return model.figures["cost"]


def test_a_fixed_profile_that_falls_to_zero_can_be_written_as_tables(tmp_path):
    n = with_prices(50, 50, 50)
    profile = pd.Series([0, 0.5, 0.8], n.snapshots)
    n.add("Generator", "pv", bus="a", p_nom=10, marginal_cost=20, p_min_pu=profile, p_max_pu=profile, ramp_limit_up=1)
    n.loads.loc["town", "p_set"] = 50
    n.export_to_csv_folder(tmp_path / "n")
    assert cost_as_tables(tmp_path / "n") == pytest.approx(3 * 50 * 50 - (5 + 8) * (50 - 20))


def test_a_solved_expansion_has_its_optimal_capacities(tmp_path):
    n = small(24)
    n.add("Carrier", "coal", co2_emissions=1)
    n.generators.loc["coal", "carrier"] = "coal"
    n.links.loc["tie", ["p_nom_extendable", "capital_cost"]] = True, 500
    n.add("Bus", "hydrogen", carrier="H2")
    n.add("Link", "cell", bus0="hydrogen", bus1="b", efficiency=0.5, p_nom_extendable=True, capital_cost=1e6)
    n.add("GlobalConstraint", "loose", sense="<=", constant=200 * 24)
    n.add(
        "GlobalConstraint",
        "grid",
        type="transmission_expansion_cost_limit",
        carrier_attribute="AC",
        constant=1e9,
        sense="<=",
    )
    optimum(n)
    n.export_to_netcdf(tmp_path / "n.nc")
    system = load_system(str(tmp_path / "n.nc"))
    notes = " ".join(system.notes)
    assert all(part in notes for part in ("solved expansion", "left out: 'cell'", "out: 'loose'", "out: 'grid'"))
    assert system.auction.network.buses == ("a", "b")
    built = 111  # the 13 hours of this load or more save 40 each, which pays for a MW
    expected = sum(10 * min(mw, built) + 50 * max(mw - built, 0) for mw in range(100, 124))
    run = sim.run(sim.Study(system=tmp_path / "n.nc", rules=["tlmp"]), tmp_path / "r.db")
    assert run.results.daily_results.cost.tolist() == pytest.approx([expected])
    n.global_constraints.loc["loose", "constant"] -= 1
    n.export_to_netcdf(tmp_path / "n.nc")
    assert [own.name for own in sim.load_case(tmp_path / "n.nc").constraints] == ["loose"]
    n.add("Generator", "planned", bus="a", p_nom_extendable=True, p_nom_min=5)
    n.export_to_netcdf(tmp_path / "n.nc")
    with pytest.raises(InputError, match=r"investment .*\('planned'\)"):
        sim.load_case(tmp_path / "n.nc")


@pytest.mark.parametrize(("first", "sent"), [("AC", 45), ("DC", 105)])
def test_a_sub_network_s_first_bus_decides_between_reactance_and_resistance(tmp_path, first, sent):
    """The direct line takes 2/3 of the flow by reactance, and 2/7 by resistance."""
    n = pypsa.Network()
    n.add("Bus", ["a", "b", "c"], carrier=[first, "HV", "AC"])
    n.add("Generator", ["coal", "gas"], bus=["a", "c"], p_nom=200, marginal_cost=[10, 50])
    n.add("Load", "town", bus="c", p_set=150)
    n.add("Line", ["ab", "bc", "ca"], bus0=list("abc"), bus1=list("bca"), x=10, r=[1, 1, 5], s_nom=[200, 200, 30])
    n.export_to_netcdf(tmp_path / "n.nc")
    assert sim.clear(tmp_path / "n.nc", []).schedule.cost == pytest.approx(10 * sent + 50 * (150 - sent))


def test_a_study_notes_that_its_cycle_is_shorter_and_the_way_round_works(tmp_path):
    n = with_prices(*[50] * 24, *[10] * 48)
    n.add("StorageUnit", "dam", bus="a", p_nom=50, p_min_pu=0, max_hours=100, cyclic_state_of_charge=True)
    n.storage_units_t.inflow["dam"] = pd.Series([0.0] * 48 + [50.0] * 24, n.snapshots)
    n.export_to_csv_folder(tmp_path / "n")
    assert "look-ahead; to plan over all snapshots as PyPSA does, set lookahead_hours = 48" in sim.validate(
        tmp_path / "n"
    )
    study = sim.Study(system=tmp_path / "n", rules=["tlmp"], market={"lookahead_hours": 48})
    assert sim.run(study, tmp_path / "r.db").results.daily_results.cost.sum() == pytest.approx(24 * 50 * 50 + 48 * 1000)


def test_weightings_that_scale_a_sample_up_to_a_year_are_noted(tmp_path):
    n = small()
    n.snapshot_weightings["objective"] = 4380.0
    n.export_to_csv_folder(tmp_path)
    assert sim.clear(tmp_path, []).schedule.cost == pytest.approx(2 * 10 * 60 + 50 * (40 + 41))
    assert "4380 times as much" in " ".join(load_system(str(tmp_path)).notes)


def test_every_attribute_has_a_decision_and_one_without_is_named(tmp_path, monkeypatch):
    n = small()
    known = [n.components[sort].defaults for sort in (*attributes.READ, "Bus")]
    inputs = {key for own in known for key, status in own["status"].items() if not status.startswith("Output")}
    assert [key for key in inputs if not attributes.is_decided(key)] == []
    n.generators["novelty"], n.generators["lifetime"] = 1, [np.inf, 30]
    n.export_to_csv_folder(tmp_path)
    (tmp_path / "generator-p_max_pu.csv").write_text(",coal\n0,0\n1,0\n")
    notes = " ".join(load_system(str(tmp_path)).notes)
    assert "'generators.novelty'" in notes and "'generator-p_max_pu.csv'" in notes
    monkeypatch.setattr(attributes, "is_decided", lambda key: key != "lifetime")
    with pytest.raises(InputError, match=r"lifetime of a generator cannot be modelled \('gas'\)"):
        sim.load_case(tmp_path)
