"""The page as a browser shows it."""

from collections.abc import Iterator
from pathlib import Path

import pytest

from islandwise import InputError, case_from_dict
from report.browser import CHROMIUM, Browser, chromium
from report.pages import Page, small, solved

NAMES = ["<b>Süd</b>", "a$b$", "_x", "</svg><script>alert(1)</script>", '"><img src=x>{{ 1 + 1 }}', "東" + "W" * 99]
_CUT_LABELS = """[...document.querySelectorAll('svg text')].filter(text => {
    const own = text.getBoundingClientRect(), chart = text.closest('svg').getBoundingClientRect();
    return own.left < chart.left - 1 || own.right > chart.right + 1 || own.bottom > chart.bottom + 1 || own.height < 9;
}).map(text => text.textContent)"""


@pytest.fixture(scope="module")
def browser(tmp_path_factory: pytest.TempPathFactory) -> Iterator[Browser]:
    if not CHROMIUM:
        pytest.skip("there is no chromium on PATH")
    with chromium(tmp_path_factory.mktemp("profile")) as opened:
        yield opened


@pytest.fixture(scope="module")
def page(tmp_path_factory: pytest.TempPathFactory) -> Page:
    """A 25-hour day that sheds, so that names reach every chart and table."""
    generator = {"max_kw": 400, "cost_per_kwh": 0.05}
    battery = {"power_kw": 700, "energy_kwh": 900, "initial_kwh": 900}
    site = {
        "generators": {NAMES[0]: generator, NAMES[5]: generator},
        "batteries": {NAMES[1]: battery, NAMES[2]: battery},
        "loads": {NAMES[3]: {"kw": 1000}, NAMES[4]: {"kw": 700}},
    }
    data = {
        "format": 1,
        "start": "2026-10-25",
        "timezone": "Europe/Berlin",
        "grid": {"import_kw": 3000, "price": 0.1},
        "microgrids": {"<i>Nord</i>": site},
        "outages": {"events": [{"first_start": "17:00", "hours": 3, "lose": ["grid", NAMES[0]]}]},
    }
    return Page(tmp_path_factory.mktemp("result"), solved(data))


@pytest.mark.parametrize("width_px", [1200, 360])
def test_it_asks_for_nothing_and_fits_the_screen(browser: Browser, page: Page, width_px: int) -> None:
    assert browser.open(page.path, width_px) == [page.path.as_uri()]
    assert browser.value("document.querySelectorAll('script, img, iframe, a, [src]').length") == 0
    browser.value("document.querySelectorAll('details').forEach(each => each.open = true)")
    assert browser.value("document.documentElement.scrollWidth") <= width_px
    heights_px = browser.value("[...document.querySelectorAll('svg')].map(svg => svg.clientHeight)")
    assert len(heights_px) == 5
    assert min(heights_px) > 60
    assert browser.value(_CUT_LABELS) == []


def test_a_request_would_be_seen(browser: Browser, page: Page, tmp_path: Path) -> None:
    (tmp_path / "page.html").write_text(page.source.replace("<main>", '<main><img src="logo.png">'), "utf-8")
    assert (tmp_path / "logo.png").as_uri() in browser.open(tmp_path / "page.html", 1200)


def test_names_stay_text(browser: Browser, page: Page) -> None:
    browser.open(page.path, 1200)
    legends = browser.value("[...document.querySelectorAll('.legend li')].map(entry => entry.innerText)")
    assert {f"{NAMES[0]} (generator)", *NAMES[1:5]} <= set(legends)
    assert "is short in <i>Nord</i>" in browser.value("document.body.innerText")
    assert browser.value("document.querySelectorAll('b, script, img').length") == 0


@pytest.mark.parametrize("name", ["=1+1", "+x", "-x", "@x"])
def test_a_name_that_a_spreadsheet_would_run_is_refused(name: str) -> None:
    with pytest.raises(InputError, match="formula; rename it"):
        case_from_dict(small("hold-charge", microgrids={"site": {"loads": {name: {"kw": 1}}}}))
