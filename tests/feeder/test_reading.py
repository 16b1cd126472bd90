"""Feeders as users save them, and cases that do not fit theirs."""

import os
import pickle
from dataclasses import replace

import pytest

from feeder.feeders import BASES, GRID, KV, SOURCE, case_on, generator, kinds, line, load, outage
from islandwise import solve
from islandwise.case.errors import InputError
from islandwise.case.units import Battery, UnhandledKind, Unit
from islandwise.feeder.powerflow.circuit import open_circuit
from islandwise.loading import case_from_dict, load_case

CHAIN = line("src", "a") + line("a", "b") + line("b", "c") + load("a", 100) + load("b", 50) + load("c", 150)
LOSSY = line("src", "a", 2) + load("a", 300)
LOSS_KW = 11.19  # 300 / v - 300, where v * (1 - v) = 300 kW * 2 ohm / (4.16 kV)^2


def on_file(folder, name):
    data = {"format": 1, "steps": 1, "grid": GRID, "feeder": {"dss": name}}
    return case_from_dict(data | {"microgrids": {"site": {"loads": {"town": {}}}}}, folder)


def lost_kw(case):
    return solve(case).summary["ac"]["loss_kwh"]


def test_a_root_has_every_bus_down_to_the_next(tmp_path):
    microgrids = {"one": {"root_bus": "A", "loads": {"l1": {}}}, "two": {"root_bus": "b", "loads": {"l2": {"kw": 400}}}}
    case = case_on(tmp_path, CHAIN, microgrids=microgrids)
    assert case.feeder.rated_kw == {"one": 100, "two": 200}
    result = solve(case)
    assert result.table("ac_buses")["microgrid"].fillna("").tolist() == ["", "one", "two", "two"]
    carried_kw = result.table("ac_lines")["max_loading"] * 400 * 3**0.5 * KV
    assert carried_kw.tolist() == pytest.approx([500, 400, 300], rel=1e-3)


def test_a_load_with_a_bus_draws_there_alone(tmp_path):
    site = {"loads": {"mill": {"kw": 90, "bus": "b.2"}, "farm": {"kw": 60, "bus": "c"}}}
    result = solve(case_on(tmp_path, CHAIN, site))
    phase_kw = result.table("ac_lines")["max_loading"] * 400 * KV / 3**0.5
    assert phase_kw.tolist() == pytest.approx([110, 110, 20], rel=1e-3)
    assert any("draw nothing" in message for message in result.messages)


def test_a_case_loads_back_and_its_hash_follows_the_content(tmp_path):
    case = case_on(tmp_path, CHAIN, {"generators": {"g": generator("c.1")}}, feeder={"v_min_pu": 0.9, "exempt": "b"})
    assert case_from_dict(case.to_dict()).digest == pickle.loads(pickle.dumps(case)).digest == case.digest
    (tmp_path / "feeder.dss").write_text(SOURCE + CHAIN.replace("normamps=400", "normamps=40") + BASES)
    assert case_from_dict(case.to_dict()).digest != case.digest


def test_a_windows_feeder_in_an_awkward_folder(tmp_path):
    folder = tmp_path / "Réseau [2024] (new) 电网 'a' \"b\""
    (folder / "Parts").mkdir(parents=True)
    shape = 'New LoadShape.day npts=2 interval=1 mult=(file="DAY shape.csv")\n'
    (folder / "Parts" / "day Shape.CSV").write_bytes(b"\xef\xbb\xbf1\r\n0.5\r\n")
    (folder / "Parts" / "Lines É.DSS").write_bytes(("! Größe\n" + shape + LOSSY).replace("\n", "\r\n").encode("cp1252"))
    master = SOURCE + "/* not\nthis */\nRedirect (parts\\lines é.dss) ! all\nBusCoords missing.csv\n" + BASES
    (folder / "Master.dss").write_bytes(master.replace("\n", "\r\n").encode("utf-8-sig"))
    assert lost_kw(on_file(folder, "master.dss")) == pytest.approx(LOSS_KW, abs=0.01)


def test_nothing_is_written_opened_or_run(tmp_path, monkeypatch, capfd):
    home, work = tmp_path / "feeder", tmp_path / "work"
    home.mkdir(), work.mkdir()
    (home / "Master.dss").write_text(SOURCE + LOSSY + "New EnergyMeter.m element=Line.src_a\n" + BASES)
    (home / "Run.dss").write_text(
        f'Compile Master.dss\nSet DataPath="{home}" DemandInterval=yes Recorder=yes\nCD "{home}"\n'
        f'Solve mode=yearly number=8760\nShow Voltages\nsh losses\nPlot Circuit\nExport Voltages "{home}/v.csv"\n'
        f'Save Circuit dir="{home}/copy"\nDump\nDOScmd touch "{home}/ran"\nFileEdit Master.dss\nCloseDI\n'
        "New LoadShape.s npts=1 mult=[1] action=dblsave\n"
    )
    monkeypatch.chdir(work)
    before = sorted(tmp_path.rglob("*"))
    assert lost_kw(on_file(home, "Run.dss")) == pytest.approx(LOSS_KW, abs=0.01)
    assert sorted(tmp_path.rglob("*")) == before and os.getcwd() == str(work)
    assert capfd.readouterr() == ("", "")


def test_names_are_only_text(tmp_path):
    parts = LOSSY.replace("bus2=a", 'bus2="a b=1"').replace("bus1=a", 'bus1="a b=1"')
    site = {"generators": {'g" kw=5 ! (': generator("A b=1")}}
    assert solve(case_on(tmp_path, parts, site, outages=outage("x"))).status == "resilient"


def test_voltage_bases_are_found_where_the_file_sets_none(tmp_path):
    step_down = f"New Transformer.t buses=[a low] kvs=[{KV} 0.4] kvas=[500 500] xhl=0.01 %loadloss=0.001\n"
    (tmp_path / "f.dss").write_text(SOURCE + line("src", "a") + step_down + "New Load.l bus1=low kv=0.4 kw=10\n")
    ac = solve(on_file(tmp_path, "f.dss")).summary["ac"]
    assert (ac["v_min_pu"], ac["v_max_pu"]) == pytest.approx((1, 1), abs=1e-3)


def test_one_feeder_leaves_no_setting_to_the_next(tmp_path):
    parts = "New Line.l bus1=src bus2=a r1=0 r0=0 x1=9 x0=9 basefreq=60\n" + load("a", 300, 100)
    before = solve(case_on(tmp_path, parts)).summary["ac"]
    (tmp_path / "fifty.dss").write_text("Set DefaultBaseFrequency=50\n" + SOURCE + parts + BASES)
    assert solve(on_file(tmp_path, "fifty.dss")).summary["ac"]["v_min_pu"] > before["v_min_pu"] + 0.005
    assert solve(case_on(tmp_path, parts)).summary["ac"] == before


def test_a_kind_that_the_power_flow_does_not_know_is_not_left_out_of_it(tmp_path):
    class Flywheel(Unit):
        kind, declaration = "flywheel", Battery.declaration

    case = case_on(tmp_path, LOSSY)
    case = replace(case, units=(*case.units, Flywheel(name="wheel", microgrid="site")))
    with pytest.raises(UnhandledKind, match="flywheel"), open_circuit(case):
        pass


@pytest.mark.parametrize(("held", "found"), [(False, set()), (True, {"loading"})])
def test_transformers_are_held_unless_waived(tmp_path, held, found):
    parts = f"New Transformer.t buses=[src a] kvs=[{KV} {KV}] kvas=[200 200] xhl=1\n" + load("a", 300)
    result = solve(case_on(tmp_path, parts, feeder={"hold_transformers": held}))
    assert kinds(result) == found and "transformer.t" in result.messages[0]


def test_open_lines_carry_nothing(tmp_path):
    parts = LOSSY + line("a", "src")
    assert lost_kw(case_on(tmp_path, parts)) < 0.01
    assert lost_kw(case_on(tmp_path, parts, feeder={"open": ["Line.A_src"]})) == pytest.approx(LOSS_KW, abs=0.01)


def rooted(**roots):
    return {name: {"root_bus": bus} for name, bus in roots.items()}


@pytest.mark.parametrize(
    ("parts", "keys", "words"),
    [
        (CHAIN, {"feeder": {"dss": "none.dss"}}, "feeder.dss: there is no file 'none.dss'"),
        ("New Line.x bus1=src bus2=a lenght=3\n", {}, "feeder.dss:3: OpenDSS says:.*lenght"),
        ("Nonsense here\n", {}, "feeder.dss:3: 'Nonsense' is not an OpenDSS command"),
        (CHAIN + "Set CktModel=Positive\n", {}, "positive-sequence"),
        (CHAIN, {"feeder": {"bus_coordinates": "xy.csv"}}, "bus_coordinates: there is no file 'xy.csv'"),
        (CHAIN, {"feeder": {"bus_coordinates": "feeder.dss"}}, "bus_coordinates: it places no bus"),
        ("Redirect gone.dss\n", {}, "feeder.dss:3: there is no file 'gone.dss'"),
        ("Redirect feeder.dss\n", {}, "without end"),
        ("New Generator.g bus1=src usermodel=x.dll\n", {}, "DLL"),
        (CHAIN, {"feeder": {"open": ["b_d"]}}, "no line 'b_d'; did you mean 'b_c'"),
        (CHAIN, {"feeder": {"open": ["b_c"]}}, r"150 kW of load \(at_c at bus c\) is cut off"),
        (CHAIN + "Open Line.b_c 2 3\n", {}, "at_c at bus c.* is cut off"),
        (CHAIN + load("nowhere", 5), {}, "at_nowhere.* is cut off"),
        (CHAIN, {"microgrids": rooted(one="b"), "feeder": {"open": ["b_c"]}}, "at_c at bus c.* is cut off"),
        (CHAIN, {"feeder": {"taken_over": "pvsystem.*"}}, "taken_over: the feeder has no generation 'pvsystem.*'"),
        (CHAIN, {"microgrids": rooted(one="a", two="A")}, "root of one already"),
        (CHAIN, {"microgrids": rooted(one="a", two=None)}, "microgrids.two: needs a root_bus"),
        (CHAIN, {"site": {"generators": {"g": generator("a.5")}}}, "no live phase '5'"),
        (CHAIN, {"site": {"loads": {"l": {"bus": "a"}}}}, "needs its kw"),
        (line("src", "a"), {}, "no load in site"),
        (
            CHAIN,
            {"microgrids": rooted(two="c") | {"one": {"root_bus": "a", "generators": {"g": generator("c")}}}},
            "bus 'c' lies in two, not in one",
        ),
        (
            CHAIN,
            {
                "microgrids": rooted(one="a", two="b", three="c"),
                "ties": {"t": {"between": ["one", "three"], "limit_kw": 1}},
                "outages": outage("x", lose=["t"]),
            },
            "no branch of the feeder joins one and three",
        ),
    ],
)
def test_bad_input(tmp_path, parts, keys, words):
    with pytest.raises(InputError, match=words):
        case_on(tmp_path, parts, **keys)


@pytest.mark.parametrize("content", [b"", b"! only a remark\n", bytes(range(256))])
def test_a_file_that_is_no_feeder(tmp_path, content):
    (tmp_path / "f.dss").write_bytes(content)
    with pytest.raises(InputError, match="does not compile"):
        on_file(tmp_path, "f.dss")


def test_all_problems_come_at_once_with_their_lines(tmp_path):
    (tmp_path / "f.dss").write_text(SOURCE + CHAIN + BASES)
    (tmp_path / "case.yaml").write_text(
        "format: 1\nsteps: 1\nfeeder: {dss: f.dss, open: [z]}\nmicrogrids:\n  site:\n    root_bus: 7\n"
        "    pv:\n      sun: {kw: 1, bus: 611.3}\n"
    )
    with pytest.raises(InputError) as raised:
        load_case(tmp_path / "case.yaml")
    assert [problem.line for problem in raised.value.problems] == [3, 6, 8]


@pytest.mark.parametrize("fuse", ["action=open", "\n~ Action = O", "\nFuse.f.act=(open)", "state=[open open open]"])
def test_a_fuse_that_the_file_opens_stays_open(tmp_path, fuse):
    parts = LOSSY + line("a", "src") + f"New Fuse.f monitoredobj=line.a_src {fuse}\n"
    assert lost_kw(case_on(tmp_path, parts)) == pytest.approx(LOSS_KW, abs=0.01)


def test_input_that_aborts_opendss_is_an_error_and_the_next_feeder_is_read(tmp_path):
    """The eighth value is the fuse's action, which makes OpenDSS free its memory twice."""
    with pytest.raises(InputError, match="OpenDSS crashed"):
        case_on(tmp_path, LOSSY + "New Fuse.f line.src_a 1 line.src_a 1 tlink 1 0 close\n")
    assert lost_kw(case_on(tmp_path, LOSSY)) == pytest.approx(LOSS_KW, abs=0.01)


@pytest.mark.parametrize(
    ("command", "keys", "places"),
    [
        ("BusCoords XY.csv\n", {}, [[1, 2], [3, 4.5]]),
        ("LatLongCoords xy.csv\n", {}, [[2, 1], [4.5, 3]]),
        ("", {"bus_coordinates": "xy.csv"}, [[1, 2], [3, 4.5]]),
        ("SetBusXY bus=a x=7 y=8\n", {}, [[7, 8]]),
        ("BusCoords feeder.dss\n", {}, []),
    ],
)
def test_bus_coordinates_reach_the_tables(tmp_path, command, keys, places):
    (tmp_path / "xy.csv").write_bytes(b"\xef\xbb\xbfSRC, 1, 2\r\n// remark\r\nA, 3, 4.5\r\nelsewhere, 0, 0\r\n")
    buses = solve(case_on(tmp_path, LOSSY + command, feeder=keys)).table("ac_buses")
    assert buses[["x", "y"]].dropna().to_numpy().tolist() == places


def test_bus_coordinates_may_come_from_a_spreadsheet_with_decimal_commas(tmp_path):
    (tmp_path / "xy.csv").write_text("src;1;2\na;3;4,5\n")
    buses = solve(case_on(tmp_path, LOSSY, feeder={"bus_coordinates": "xy.csv"})).table("ac_buses")
    assert buses[["x", "y"]].to_numpy().tolist() == [[1, 2], [3, 4.5]]
