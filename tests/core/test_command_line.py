import csv
import json
import signal
import subprocess

import pytest

import islandwise
from support import CASES, command, run, site, site_data

SMALL = CASES / "small"


def summary(folder):
    return json.loads((folder / "summary.json").read_text())


def test_a_foresight_plan_is_200_kwh_short_without_it(tmp_path):
    assert run("solve", SMALL / "hold-charge-foresight.yaml", "--out", tmp_path / "a").returncode == 0
    done = run("check", SMALL / "hold-charge.yaml", tmp_path / "a" / "schedule.csv", "--out", tmp_path / "b")
    assert done.returncode == 3 and "200 kWh short" in done.stdout
    assert (summary(tmp_path / "b")["status"], summary(tmp_path / "b")["mismatch_kwh"]) == ("shedding", 200)


def test_the_outputs_of_the_contract_and_no_stale_ones(tmp_path):
    assert run("solve", SMALL / "must-shed.yaml", "--out", tmp_path).returncode == 3
    keys = "format status cost lower_bound gap mismatch_kwh scenarios method iterations seconds version input_hash"
    assert set(keys.split()) <= set(summary(tmp_path))
    lines = (tmp_path / "schedule.csv").read_text().splitlines()
    assert lines[0] == "step,microgrid,kind,unit,state,kw,stored_kwh"
    assert "3,site,load,load,,-180.000000," in lines and len(lines) == 1 + 4 * 4
    with open(tmp_path / "scenarios.csv") as file:
        assert [(row["pattern"], row["shortfall_kwh"]) for row in csv.DictReader(file)] == [
            (".xx.", "0.000000"),
            ("..xx", "40.000000"),
        ]
    (tmp_path / "notes.csv").write_text("mine")
    done = run("solve", SMALL / "no-plan.yaml", "--out", tmp_path)
    assert done.returncode == 4 and "step 2 is 50 kW short" in done.stdout
    assert not (tmp_path / "schedule.csv").exists() and (tmp_path / "notes.csv").exists()


def test_check_names_unit_step_and_rule_and_leaves_its_input_alone(tmp_path):
    text = "step,unit,kw\n" + "".join(
        f"{t},grid,{100 - kw}\n{t},battery,{kw}\n" for t, kw in enumerate([100, 100, 30, 0], 1)
    )
    (tmp_path / "schedule.csv").write_text(text)
    done = run("check", SMALL / "hold-charge.yaml", tmp_path / "schedule.csv", "--out", tmp_path)
    assert done.returncode == 4 and "battery, step 3: min_kwh: is 30 kWh below its floor" in done.stdout
    assert (tmp_path / "schedule.csv").read_text() == text


def test_check_works_out_pv_and_ties_that_the_schedule_leaves_out():
    case = islandwise.load_case(SMALL / "mixed-01.yaml")
    solved = islandwise.solve(case)
    checked = islandwise.check(case, solved.schedule.query("kind not in ['pv', 'tie', 'load']"))
    assert (checked.status, checked.cost) == ("resilient", pytest.approx(solved.cost))


def test_check_does_not_believe_the_stored_column():
    schedule = islandwise.solve(SMALL / "hold-charge-foresight.yaml").schedule
    schedule.loc[schedule.kind == "battery", "stored_kwh"] = 200
    result = islandwise.check(SMALL / "hold-charge.yaml", schedule)
    assert result.mismatch_kwh == pytest.approx(200) and "the check goes by kw" in result.messages[0]


def test_check_names_the_rule_that_no_response_can_keep():
    generators = {"gen": {"min_kw": 50, "max_kw": 100, "cost_per_kwh": 0.2, "outage_fuel_kwh": 30}}
    case = site(1, [{"any": True}], loads={"load": {"kw": 50}}, generators=generators)
    result = islandwise.check(case, islandwise.Plan({"grid": [0], "gen": [50]}, {"gen": [1]}))
    assert (result.status, result.verdict.violations[0].rule) == ("infeasible", "outage_fuel_kwh")


@pytest.mark.parametrize(
    ("edit", "part"),
    [
        (lambda table: table.iloc[1:], "has no row for step 1"),
        (lambda table: table.iloc[[0, *range(len(table))]], "has a row for step 1 on line 2"),
        (lambda table: table.replace({"unit": {"battery": "batery"}}), "did you mean 'battery'"),
        (lambda table: table.replace({"state": {"discharge": "asleep"}}), "no state of a battery"),
    ],
)
def test_a_schedule_that_does_not_fit_is_bad_input(edit, part):
    schedule = islandwise.solve(SMALL / "hold-charge.yaml").schedule
    with pytest.raises(islandwise.InputError, match=part):
        islandwise.check(SMALL / "hold-charge.yaml", edit(schedule))


@pytest.mark.parametrize(
    ("arguments", "part"),
    [
        (["absent.yaml"], "absent.yaml"),
        ([SMALL / "hold-charge.yaml", "--method", "bender"], "did you mean 'benders'"),
        ([SMALL / "hold-charge.yaml", "--gap", "nan"], "--gap"),
        ([SMALL / "hold-charge.yaml", "--out", SMALL / "hold-charge.yaml"], "--out"),
    ],
)
def test_bad_input_exits_with_2_and_no_traceback(tmp_path, arguments, part):
    done = run("solve", "--out", tmp_path / "out", *arguments)
    assert done.returncode == 2 and part in done.stderr and "Traceback" not in done.stderr
    assert not (tmp_path / "out").exists()


def test_no_time_is_unsolved(tmp_path):
    assert run("solve", SMALL / "mixed-01.yaml", "--out", tmp_path, "--time-limit", 0).returncode == 5
    assert (summary(tmp_path)["status"], summary(tmp_path)["stop_reason"]) == ("unsolved", "time_limit")


def test_ctrl_c_leaves_the_best_plan_so_far(tmp_path):
    case = CASES / "large" / "quarter-hours.yaml"
    with subprocess.Popen(
        command("solve", case, "--out", tmp_path, "--gap", 0),
        stderr=subprocess.PIPE,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.default_int_handler),
    ) as process:
        assert any("(resilient), bound" in line for line in process.stderr)
        process.send_signal(signal.SIGINT)
        assert "Traceback" not in process.stderr.read()
    result = summary(tmp_path)
    assert (process.returncode, result["status"], result["stop_reason"]) == (0, "resilient", "interrupt")
    assert result["gap"] == pytest.approx(1 - result["lower_bound"] / result["cost"]) and result["gap"] > 0
    assert islandwise.check(case, tmp_path / "schedule.csv").status == "resilient"


def test_ask_writes_its_table(tmp_path):
    assert run("ask", "resilience", SMALL / "hold-charge.yaml", "--at", 0, "--at", 2, "--out", tmp_path).returncode == 0
    with open(tmp_path / "resilience.csv") as file:
        assert [float(row["cost"]) for row in csv.DictReader(file)] == [20, 60]


def test_a_result_does_not_replace_a_file_that_the_case_reads(tmp_path):
    (tmp_path / "schedule.csv").write_text("load\n5\n")
    data = site_data(1, top={"profiles": "schedule.csv"}, loads={"town": {"kw": "load"}})
    (tmp_path / "case.yaml").write_text(json.dumps(data))
    done = run("solve", tmp_path / "case.yaml", "--out", tmp_path)
    assert done.returncode == 2 and "a result would replace it" in done.stderr
    with pytest.raises(islandwise.InputError, match="would replace it"):
        islandwise.solve(tmp_path / "case.yaml").write(tmp_path)
    assert (tmp_path / "schedule.csv").read_text() == "load\n5\n"


@pytest.mark.parametrize(("last_start", "told"), [(2, False), (4, True)])
def test_an_outage_that_the_horizon_cuts_is_told_of(tmp_path, last_start, told):
    events = [{"first_start": 1, "last_start": last_start, "hours": 3}]
    (tmp_path / "case.yaml").write_text(json.dumps(site_data(4, events, loads={"town": {"kw": 5}})))
    assert ("the last to 1 h" in run("validate", tmp_path / "case.yaml").stdout) == told


def test_a_rounded_schedule_gets_a_hint():
    case = site(1, loads={"town": {"kw": 100.04}})
    schedule = islandwise.solve(case).schedule.round(1).query("kind == 'grid'")
    assert any("six decimals" in message for message in islandwise.check(case, schedule).messages)
    assert not any("six decimals" in message for message in islandwise.check(case, schedule.assign(kw=90)).messages)


def test_arguments_of_the_wrong_kind_name_the_cure():
    with pytest.raises(islandwise.InputError, match="case_from_dict"):
        islandwise.solve(site_data(1))
    with pytest.raises(islandwise.InputError, match="`plan` of a result"):
        islandwise.check(SMALL / "hold-charge.yaml", None)


def test_a_verdict_that_rests_on_foresight_says_so(tmp_path):
    for name, foresight in (("hold-charge-foresight", True), ("hold-charge", False)):
        assert ("with foresight" in run("solve", SMALL / f"{name}.yaml", "--out", tmp_path).stdout) == foresight
        assert summary(tmp_path)["foresight"] == foresight


def test_a_guarantee_longer_than_the_horizon_is_refused(tmp_path):
    done = run("ask", "resilience", SMALL / "hold-charge.yaml", "--at", 100, "--out", tmp_path)
    assert done.returncode == 2 and "hours that fit the horizon, from 0 to 4" in done.stderr
