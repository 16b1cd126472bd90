"""A plan made with foresight, held against outages that come unannounced."""

import json

import pandas as pd

import islandwise
from islandwise.study.stages import held
from support import site_data


def test_an_outage_with_no_response_within_the_ramps_is_a_failure(tmp_path):
    """The plan ends at 100 kW and began the day off. As the day repeats, the generator cannot stop that fast."""
    gas = {"max_kw": 100, "min_kw": 10, "cost_per_kwh": [9, 0.01], "ramp_down_kw_per_h": 10}
    data = site_data(2, [], loads={"hall": {"kw": 100}}, generators={"gas": gas})
    islandwise.solve(islandwise.case_from_dict(data)).write(tmp_path / "plan")
    events = [{"first_start": 3, "hours": 1, "past_horizon": "follow"}]
    (tmp_path / "causal.yaml").write_text(json.dumps(data | {"outages": {"repeat_series": True, "events": events}}))
    rows = tmp_path / "replay.csv"
    held.replay(summary=tmp_path / "plan/summary.json", causal_case=tmp_path / "causal.yaml", scenarios=rows)
    replayed = pd.read_csv(rows)
    assert list(replayed["fails"]) == [True] * 3 and replayed["shortfall_kwh"].isna().all()
