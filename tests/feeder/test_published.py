"""Real feeders against their published solutions."""

import csv

import numpy as np
import pytest

from feeder.feeders import SHARED, battery, generator, needs_shared
from islandwise import check, solve
from islandwise.case.plan import Plan
from islandwise.feeder.losses import loss_kw
from islandwise.feeder.powerflow.circuit import State, open_circuit
from islandwise.loading import case_from_dict

pytestmark = needs_shared
IEEE123 = SHARED / "ieee123" / "IEEE123Master.dss"
OUR_NAMES = {"RG1": "150r", "RG2": "9r", "RG3": "25r", "RG4": "160r", "XF1": "61s"}
PUBLISHED_TAPS = {"1a": 7, "2a": -1, "3a": 0, "3c": -1, "4a": 8, "4b": 1, "4c": 5}


def whole(master, site=None, **keys):
    data = {"format": 1, "steps": 1, "grid": {"import_kw": 20_000, "price": 0.1}, "feeder": {"dss": str(master)}}
    return case_from_dict(data | {"microgrids": {"all": {"loads": {"town": {}}, **(site or {})}}} | keys)


@pytest.mark.parametrize(
    ("master", "known_kw", "share"),
    [
        ("ieee123/IEEE123Master.dss", 95.6, 0.01),
        ("ieee123/IEEE123Switches.dss", 95.98, 2e-4),
        ("ieee13/IEEE13Nodeckt.dss", 112.39, 2e-4),
        ("ieee34/ieee34Mod1.dss", 273.51, 2e-4),
        # These three from OpenDSS alone, after `BatchEdit Load..* vminpu=0.7 vmaxpu=1.5`.
        ("ckt5/Master_ckt5.dss", 265.33, 2e-4),
        ("ieee37/ieee37.dss", 152.26, 2e-4),
        ("ieee8500/Master.dss", 1202.04, 2e-4),
    ],
)
def test_losses(master, known_kw, share):
    assert solve(whole(SHARED / master)).summary["ac"]["loss_kwh"] == pytest.approx(known_kw, rel=share)


def test_voltages_with_the_published_taps(tmp_path):
    taps = "".join(f"Transformer.reg{name}.Taps=[1 {1 + tap * 0.00625}]\n" for name, tap in PUBLISHED_TAPS.items())
    (tmp_path / "taps.dss").write_text(f'Redirect "{IEEE123}"\n{taps}Set ControlMode=Off\n')
    with open_circuit(whole(tmp_path / "taps.dss")) as circuit:
        flow = circuit.flow(State(circuit.topology(()), (), np.zeros(0), np.zeros(0), np.array([3490.0])))
        ours = dict(zip(circuit.monitored.nodes, flow.readings, strict=False))
    with (SHARED / "ieee123" / "ieee123_published_voltages.csv").open() as file:
        published = {
            ((OUR_NAMES.get(row["bus"], row["bus"]), int(row["phase"])),): float(row["v_pu"])
            for row in csv.DictReader(file)
        }
    errors = [abs(ours[nodes] - v_pu) for nodes, v_pu in published.items() if nodes[0][0] != "610"]
    assert len(errors) > 260 and max(errors) < 0.002


def test_taps_start_each_flow_afresh():
    """Loads a hair apart make states of their own."""
    case = whole(IEEE123, {"loads": {"town": {"profile": [0.6, 1, 0.600001, 0.1, 0.600002]}}}, steps=5)
    losses_kw = loss_kw(case, Plan({"grid": np.zeros(5)}, {}))
    assert losses_kw[::2] == pytest.approx([losses_kw[0]] * 3, rel=2e-5)


def test_a_day_on_ieee13_with_a_unit_on_one_phase():
    site = {
        "loads": {"town": {"profile": [0.4, 0.6, 0.8, 0.9]}},
        "generators": {"g": generator("671", max_kw=3500, min_kw=200)},
        "pv": {"roof": {"bus": "611.3", "kw": 100}},
    }
    outages = {"events": [{"first_start": 1, "last_start": 4, "hours": 1}]}
    case = whole(SHARED / "ieee13" / "IEEE13Nodeckt.dss", site, steps=4, outages=outages)
    result = solve(case)
    assert result.status == check(case, result.plan).status == "resilient"
    assert result.cost > result.summary["ac"]["unrepaired_cost"]
    assert 0.98 < result.table("ac_lines").set_index("element")["max_loading"]["line.650632"] <= 1


def test_a_day_on_ieee37_with_its_delta_and_open_delta_regulator():
    site = {
        "root_bus": "701",
        "loads": {"town": {"profile": [0.4, 0.6, 0.85, 0.7]}},
        "generators": {"g": generator("701", max_kw=1500), "h": generator("709", max_kw=1500, no_load_cost_per_h=5)},
        "batteries": {"b": battery("734")},
    }
    outages = {"events": [{"first_start": 1, "last_start": 4, "hours": 2}]}
    case = whole(SHARED / "ieee37" / "ieee37.dss", site, steps=4, outages=outages)
    result = solve(case)
    assert result.status == check(case, result.plan).status == "resilient"
    assert result.table("ac_base_case")["element"].tolist() == ["transformer.subxf"]
    assert result.table("ac_buses")["x"].notna().all()


def test_ieee34_passes_at_light_load_although_six_of_its_loads_have_a_wrong_kv():
    result = solve(whole(SHARED / "ieee34" / "ieee34Mod1.dss", {"loads": {"town": {"profile": 0.45}}}))
    assert result.status == "resilient" and "6 small loads with a wrong kV" in result.summary["verdict"]


def test_a_regulator_that_boosts_too_far_is_relieved():
    # At rated load one phase of the transformer to bus 634 is overloaded, and no unit is behind it.
    feeder = {"dss": str(SHARED / "ieee13" / "IEEE13Nodeckt.dss"), "exempt": "transformer.xfm1"}
    result = solve(whole(None, {"generators": {"g": generator("671", max_kw=3500)}}, feeder=feeder))
    assert result.status == "resilient" and result.summary["ac"]["v_max_pu"] <= 1.0501


@pytest.mark.parametrize(("root", "lost", "spare", "limit_kw"), [("197", "sw5", "sw7", 900), ("94", "l93", "sw8", 15)])
def test_closing_a_real_switch_of_ieee123_sheds_less(root, lost, spare, limit_kw):
    """Beyond 197 the feeder has 320 kW of load, and at 94 it has 40."""
    microgrids = {
        name: {"root_bus": bus, "loads": {f"{name} load": {"profile": 0.6}}}
        for name, bus in (("main", "149"), ("far", root))
    }
    ties = {"link": {"between": ["main", "far"], "limit_kw": 900, "lines": lost}}
    outages = {"events": [{"first_start": 1, "hours": 1, "lose": ["link"]}]}

    def solved():
        return solve(whole(IEEE123.with_name("IEEE123Switches.dss"), microgrids=microgrids, ties=ties, outages=outages))

    left_open, far_kw = solved(), 0.6 * {"197": 320, "94": 40}[root]
    assert (left_open.status, left_open.mismatch_kwh) == ("shedding", pytest.approx(far_kw))
    assert left_open.summary["advice"][0]["units"] == (f"line.{spare}",)
    ties["spare"] = ties["link"] | {"lines": spare, "limit_kw": limit_kw, "normally_open": True}
    closed = solved()
    assert closed.summary["ac"]["violations"] == 0 and closed.table("ac_switching")["close"][0] == f"line.{spare}"
    assert closed.mismatch_kwh == pytest.approx(max(far_kw - limit_kw, 0), abs=0.5)


def test_a_lateral_of_ckt5_pays_for_its_own_energy():
    site = {
        "root_bus": "1010731",
        "loads": {"town": {"profile": 0.5}},
        "generators": {"g": generator("1010731", max_kw=450)},
    }
    case = whole(SHARED / "ckt5" / "Master_ckt5.dss", site, outages={"events": [{"first_start": 1, "hours": 1}]})
    result = solve(case)
    assert (result.status, result.summary["ac"]["waived"]) == ("resilient", [])
    assert result.cost == pytest.approx(0.1 * 0.5 * 292, abs=0.05) and result.summary["ac"]["neighbour_violations"] > 0
