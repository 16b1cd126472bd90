"""The researchers' notebook. Its cells are plain Python, so they run without a kernel."""

import json
from pathlib import Path

import matplotlib.pyplot as plt
import pytest

NOTEBOOK = json.loads((Path(__file__).parents[2] / "docs" / "case-to-figure.ipynb").read_text("utf-8"))
CODE = [cell for cell in NOTEBOOK["cells"] if cell["cell_type"] == "code"]


def test_it_is_stored_without_outputs() -> None:
    assert [(cell["outputs"], cell["execution_count"]) for cell in CODE] == [([], None)] * len(CODE)


def test_it_goes_from_a_case_to_a_figure(tmp_path: Path, monkeypatch: pytest.MonkeyPatch) -> None:
    monkeypatch.chdir(tmp_path)
    plt.switch_backend("agg")
    names: dict = {}
    for cell in CODE:
        exec("".join(cell["source"]), names)
    plt.close(names["figure"])
    table = names["table"]
    assert set(table.status) == {"resilient"} and names["unprotected"].status == "shedding"
    assert (table.cost.diff().dropna() > 1).all()
    # By hand: with no outage the battery covers the dear hours, and is filled again at 0.10 with a tenth lost.
    net_kw, dear = names["load_kw"] - names["pv_kw"], names["price"] > 0.1
    bought_kwh = net_kw[~dear].sum() + net_kw[dear].sum() / 0.9
    assert table.cost[0] == pytest.approx(0.1 * bought_kwh, rel=1e-3)
    assert plt.imread("price-of-resilience.png").std() > 0
