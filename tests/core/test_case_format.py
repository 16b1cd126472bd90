import numpy as np
import pytest

import islandwise
from islandwise import InputError
from support import CASES, site, site_data

GOOD = """\
format: 1
steps: 2
grid: {import_kw: 100, price: 0.1}
microgrids:
  site:
    loads:
      load: {kw: 50}
"""


def load(tmp_path, text, encoding="utf-8"):
    (tmp_path / "case.yaml").write_bytes(text.encode(encoding))
    return islandwise.load_case(tmp_path / "case.yaml")


def problems(tmp_path, text):
    with pytest.raises(InputError) as caught:
        load(tmp_path, text)
    assert all(problem.file.endswith("case.yaml") for problem in caught.value.problems)
    return [(problem.line, problem.key, problem.message) for problem in caught.value.problems]


def test_all_errors_come_at_once_by_line_and_key(tmp_path):
    found = problems(
        tmp_path,
        """\
format: 1
steps: 2
grid: {microgrid: sight, import_kw: .nan, price: [1, 2, 3]}
microgrids:
  site:
    generators:
      gas:
        max_kw: 10
        min_kw: 20
        cost_per_kwh: 0.1
        strat_cost: 5
        max_kw: 30
    pv:
      gas: {kw: -1}
outages:
  events:
  - {first_start: 3, hours: 1, lose: [gass]}
""",
    )
    wanted = [
        (3, "grid.microgrid", "did you mean 'site'?"),
        (3, "grid.import_kw", "finite"),
        (3, "grid.price", "3 values for 2 steps"),
        (9, "microgrids.site.generators.gas.min_kw", "above max_kw"),
        (11, "microgrids.site.generators.gas.strat_cost", "did you mean 'start_cost'?"),
        (12, "microgrids.site.generators.gas.max_kw", "duplicate key, first given on line 8"),
        (14, "microgrids.site.pv.gas", "the name is taken"),
        (14, "microgrids.site.pv.gas.kw", "negative"),
        (17, "outages.events[1].first_start", "from 1 to 2"),
        (17, "outages.events[1].lose", "did you mean 'gas'?"),
    ]
    assert [each[:2] for each in found] == [each[:2] for each in wanted]
    assert all(part in message for (*_, message), (*_, part) in zip(found, wanted, strict=True))


@pytest.mark.parametrize(
    ("text", "part"),
    [
        ("", "is not a case"),
        ("- 1", "is not a case"),
        (GOOD.replace("format: 1", "format: 3"), "must be 1 or 2"),
        (GOOD.replace("steps: 2\n", ""), "steps"),
        (GOOD.replace("steps: 2", "steps: 2.5"), "whole number"),
        (GOOD.replace("kw: 50", "kw: true"), "must be a number"),
        (GOOD.replace("kw: 50", "kw: 50 kW"), "is not a number"),
        (GOOD.replace("kw: 50", "kw: [1, .inf]"), "value 2 must be a finite"),
        (GOOD.replace("kw: 50", "profile: 1"), "is required"),
        (GOOD.replace("load:", "grid:"), "names the main grid"),
        (GOOD.replace("load:", '"=1+1":'), "formula"),
        (GOOD.replace("      load", "\tload"), "not tabs"),
        (GOOD + "---\nsteps: 3\n", "second document"),
        (GOOD + "ties: {t: {between: [site, site], limit_kw: 1}}", "two different"),
        (GOOD + "outages: {events: [{patterns: [xxx]}]}", "3 marks for 2 steps"),
        (GOOD + "outages: {events: [{patterns: [xo]}]}", "only x"),
        (GOOD + "outages: {events: [{first_start: 1}]}", "needs hours"),
        (GOOD + "outages: {events: [{random: 3}]}", "needs a seed"),
        (GOOD + "outages: {events: [{any: true, random: 3, seed: 1}]}", "exactly one of"),
        (GOOD + "outages: {events: [{any: true, hours: 3}]}", "hours goes with first_start"),
        (GOOD + "outages: {events: [{first_start: 2, last_start: 1, hours: 1}]}", "before first_start"),
        (GOOD + "outages: {events: [{first_start: 1, hours: 3, past_horizon: wrap}]}", "needs `foresight: true`"),
        (GOOD + "outages: {events: [{any: true, lose: [load]}]}", "is not the grid"),
        (GOOD + "outages: {events: [{any: true, lose: []}]}", "loses nothing"),
        (GOOD + "outages: {events: [{any: true, lose_each: ties}]}", "has no ties"),
        (GOOD + "profiles: {file: a.csv, day_frist: true}", "did you mean 'day_first'?"),
        (GOOD.replace("steps: 2", "steps: 1000000000"), "at most 2016"),
        (GOOD + "outages: {events: [{random: 1000000000, seed: 1}]}", "at most 100000"),
        ("a: " + "[" * 30 + "]" * 30, "levels deep"),
        ("a: " + "[" * 100_000, "nest"),
        ("a0: &a0 [x, x]\n" + "".join(f"a{n + 1}: &a{n + 1} [*a{n}, *a{n}]\n" for n in range(60)), "aliases"),
        (GOOD + "".join(f"      l{n}: {{kw: 1}}\n" for n in range(5001)), "past the limit"),
    ],
    ids=lambda value: value[-25:],
)
def test_bad_input_is_named(tmp_path, text, part):
    assert any(part in f"{key} {message}" for _, key, message in problems(tmp_path, text))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_case_as_windows_saves_it(tmp_path, encoding):
    text = GOOD.replace("site", "Südstraße")
    assert load(tmp_path, text.replace("\n", "\r\n"), encoding).digest == load(tmp_path, text).digest


def test_a_case_pasted_with_no_break_spaces(tmp_path):
    assert load(tmp_path, GOOD.replace(" ", "\xa0")).digest == load(tmp_path, GOOD).digest


def test_scalars_mean_what_they_look_like(tmp_path):
    case = load(
        tmp_path,
        GOOD.replace("site", "007").replace("load: {kw: 50}", "no: &a {kw: 1e3}\n      on: {<<: *a, profile: 010}"),
    )
    assert case.microgrids == ("007",)
    assert [case.by_name[name].demand_kw[0] for name in ("no", "on")] == [1000, 10_000]


def patterns(event, steps=4, **outages):
    return [scenario.pattern for scenario in site(steps, [event], outages=outages).scenarios]


def test_events_expand_as_the_model_says():
    window = {"first_start": 2, "last_start": 4, "hours": 1.5}
    assert patterns(window) == [".xx.", "..xx", "...x"]
    assert patterns(window | {"past_horizon": "wrap"}, foresight=True) == [".xx.", "..xx", "x..x"]
    assert patterns(window | {"past_horizon": "wrap", "hours": 9}, foresight=True) == ["xxxx"]
    assert patterns({"patterns": ["x...", "....", "x..."]}) == ["x..."]
    assert patterns({"any": True}) == ["xxxx", ".xxx", "..xx", "...x"]
    assert patterns({"any": True}, foresight=True) == ["xxxx"]
    few, many = (patterns({"random": count, "seed": 7, "probability": 0.3}, steps=48) for count in (50, 500))
    assert many[:50] == few
    assert "".join(many).count("x") / (500 * 48) == pytest.approx(0.3, abs=0.02)


def test_any_with_a_tripped_generator_is_every_pattern_or_is_refused():
    def case(steps):
        return site(steps, [{"any": True, "lose": "gen"}], generators={"gen": {"max_kw": 1, "cost_per_kwh": 1}})

    assert len(case(5).scenarios) == 31
    with pytest.raises(InputError, match="no pattern covers the others when gen trips"):
        case(24)


def test_a_case_survives_the_round_trip_and_its_hash_follows_its_meaning():
    case = islandwise.load_case(CASES / "small" / "mixed-01.yaml")
    data = case.to_dict()
    assert islandwise.case_from_dict(data).digest == case.digest
    data["grid"]["price"][0] += 0.01
    assert islandwise.case_from_dict(data).digest != case.digest


def test_a_dict_may_hold_arrays_and_a_case_cannot_be_changed():
    case = islandwise.case_from_dict(site_data(2, loads={"load": {"kw": np.array([1, 2])}}))
    assert case.by_name["load"].demand_kw.tolist() == [1, 2]
    with pytest.raises(ValueError, match="read-only"):
        case.grid.price[0] = 5


def test_ties_left_blank_are_ambiguous():
    data = {"format": 1, "steps": 1, "microgrids": {"a": {}, "b": {}}}
    with pytest.raises(islandwise.InputError, match="ties: is empty; remove the key"):
        islandwise.case_from_dict(data | {"ties": None})
    assert islandwise.case_from_dict(data | {"ties": {}}).nodes == ("a", "b")
