"""The feeder's section of a result's page."""

import re
import shutil
from pathlib import Path
from xml.etree import ElementTree

import pytest
import yaml

from islandwise import case_from_dict, solve
from islandwise.report.charts import inline_svg
from islandwise.report.drawing.layout import lay_out
from islandwise.report.drawing.one_line import DARK, ISLAND, Branch, Breach, OneLine, draw
from islandwise.report.drawing.sheet import shortened
from islandwise.report.style import new_figure
from report.pages import Page

RELEASED = Path(__file__).parents[1] / "compat/released/52af013"
ODD_NAMES = ["</svg><script>$x$", "東" * 30]


def village(folder, edit=lambda data: None, more_dss=""):
    """Four buses in a row. The last line, to the farm, is rated for 72 kVA, and the farm draws up to 90 kW."""
    data = yaml.safe_load((RELEASED / "sites/village.yaml").read_text())
    (folder / "village.dss").write_text((RELEASED / "sites/village.dss").read_text() + more_dss)
    edit(data)
    return Page(folder / "out", solve(case_from_dict(data, folder)))


def svg_of(page):
    return re.search(r'id="one-line">.*?(<svg.*?</svg>)', page.source, re.DOTALL)[1]


def labels(page):
    """Each with its place, and whether it is red."""
    texts = ElementTree.fromstring(svg_of(page)).iterfind(".//{*}text")
    red = Breach.SCHEDULE.value.lower()
    return {text.text: (float(text.get("x")), float(text.get("y")), red in text.get("style")) for text in texts}


def red_labels(page):
    return {text for text, (*_, red) in labels(page).items() if red}


def test_units_islands_and_broken_limits_are_drawn_and_the_base_case_stands_apart(tmp_path):
    page = village(tmp_path)
    assert {"sub", "west", "east", "farm", "diesel", "gas", "grid", "link"} <= set(labels(page))
    assert red_labels(page) == {"line.spur"}
    assert ISLAND.lower() in svg_of(page) and "not to scale" in page.text("ac")
    assert sorted(page.rows("Islands")) == [["grid link", "east", "2", "gas"], ["grid link", "west", "1", "diesel"]]
    assert "the feeder breaks 1 limit" in page.text("base-case")
    assert [row[:4] for row in page.rows("The base case, worst first")] == [["line.spur", "1", "3", "overloaded"]]


def test_buses_lie_at_their_coordinates(tmp_path):
    (tmp_path / "xy.csv").write_text("sub,0,300\nwest,0,200\neast,0,100\nfarm,200,100\n")
    page = village(tmp_path, more_dss="BusCoords xy.csv\n")
    sub, west, east, farm = (labels(page)[bus] for bus in ("sub", "west", "east", "farm"))
    assert sub[1] < west[1] < east[1] == pytest.approx(farm[1], abs=8) and farm[0] > east[0] + 50


def test_a_repair_says_what_it_cost_and_a_waiver_is_named(tmp_path):
    def edit(data):
        data["microgrids"]["east"]["generators"]["gas"]["bus"] = "farm"
        data["feeder"]["hold_transformers"] = False

    page = village(tmp_path, edit)
    assert red_labels(page) == set() and "a limit breaks only in the base case" in page.text("ac")
    assert re.search(r"Cost of repair \d+\.\d\d, on the 76\.00 ", page.text("ac"))
    assert "Transformer ratings are waived" in page.text("ac")


@pytest.mark.filterwarnings("error::UserWarning")
def test_names_stay_text_and_an_outage_may_pass_the_horizon(tmp_path):
    def edit(data):
        units = data["microgrids"]
        units["west"]["generators"] = {ODD_NAMES[0]: units["west"]["generators"]["diesel"]}
        units["east"]["generators"] = {ODD_NAMES[1]: units["east"]["generators"]["gas"]}
        data["outages"] = {"repeat_series": True, "events": [{"first_start": 4, "hours": 4, "past_horizon": "follow"}]}

    page = village(tmp_path, edit)
    assert {ODD_NAMES[0], "東" * 23 + "…"} <= set(labels(page)) and "<script" not in page.source
    assert "link" not in labels(page)  # no scenario loses it
    assert "7" in [row[1].split()[0] for row in page.rows("Violations, worst first")]


def test_a_folder_of_the_first_version_is_drawn_from_what_it_has(tmp_path):
    page = Page(shutil.copytree(RELEASED / "results/feeder", tmp_path / "out"))
    assert {"sub", "farm", "diesel", "gas"} <= set(labels(page)) and red_labels(page) == {"line.spur"}


@pytest.mark.parametrize("count", [1, 5000])
def test_one_bus_or_thousands_that_all_break_a_limit_give_a_small_picture(count):
    buses = [str(number) for number in range(count)]
    branches = [Branch(f"line.{at}", (buses[at // 2], buses[at])) for at in range(1, count)]
    layout = lay_out(buses, (branch.ends for branch in branches))
    diagram = OneLine(layout, branches, {}, [], islanded=set(buses), bus_breaches=dict.fromkeys(buses, Breach.SCHEDULE))
    figure = new_figure(8, 600 / 72)
    figure.set_layout_engine("none")
    assert (height_pt := draw(figure.add_axes((0, 0, 1, 1)), diagram, 576, 600)) <= 600
    figure.set_figheight(height_pt / 72)
    assert Breach.SCHEDULE.value.lower() in (svg := inline_svg(figure)) and len(svg) < 300_000


def test_dark_islands_open_ties_regulators_and_capacitors_are_drawn(tmp_path):
    def edit(data):
        del data["microgrids"]["east"]["generators"]
        data["ties"]["spare"] = data["ties"]["link"] | {"normally_open": True, "close_minutes": 600}

    more = (
        "New Line.back bus1=west bus2=farm switch=yes enabled=no\nNew Capacitor.c bus1=west kv=4.16 kvar=10\n"
        "New Transformer.r buses=[west hill] kvs=[4.16 4.16]\nNew RegControl.r transformer=r winding=2 ptratio=20\n"
        "CalcV\n"
    )
    page = village(tmp_path, edit, more)
    assert "spare" in labels(page) and DARK.lower() in svg_of(page) and ISLAND.lower() in svg_of(page)
    assert all(key in page.text("ac") for key in ("normally open", "dark in some outage", "regulator", "capacitor"))
    assert sorted(row[1] for row in page.rows("Islands")) == ["east (goes dark)", "west"]


@pytest.mark.parametrize(
    ("form", "longest"),
    [
        ("p13uhs0_1247--p13udt13213-lv_{}_{}", 24),
        ("{}_{}_" + "x" * 40, 24),
        ("y" * 30 + "{}{}" + "x" * 30, 24),
        ("y" * 30 + "{}" + "x" * 30 + "{}", 62),
    ],
)
def test_long_names_are_cut_so_that_they_still_differ(form, longest):
    labels = set(shortened(form.format(one, other) for one in "ab" for other in "12").values())
    assert len(labels) == 4 and max(map(len, labels)) <= longest
