"""Small circuits on which a careless check says `resilient`, or cries wolf. expected.json gives each one's reason."""

import json
from pathlib import Path

import pytest

from islandwise import InputError, solve

CASES = Path(__file__).parents[1] / "cases" / "feeders"
EXPECTED = json.loads((CASES / "expected.json").read_text("utf-8"))
KINDS = {
    "borrowed-ground": "no_ground",
    "tiny-empty-former": "no_former",
    "tiny-empty-former-strict": "no_former",
    "load-fades": "former_max_kw",
    "load-wrong-kv": "delivery",
    "tertiary": "loading",
    "loop-flow": "tie_kw",
    "ground-unit-on-delta": "delivery",
    "small-transformer": "loading",
    "kvar-past-kva": "kva",
    "one-phase": "phase_kva",
    "fuse-action-abort": "v_min_pu",
    "protection-trips": "protection",
    "line-to-line-voltage": "v_min_pu",
    "small-wire-in-geometry": "loading",
    "leading-island": "leading_kvar",
    "capacitor-clock": "v_max_pu",
    "capacitor-deadband": "v_min_pu",
    "own-generation-hidden": "v_max_pu",
}


@pytest.mark.parametrize("name", EXPECTED)
def test_exit_and_reason(name):
    expected = EXPECTED[name]
    if name == "two-sources":
        with pytest.raises(InputError, match="reaches east without passing through west"):
            solve(CASES / name / "case.yaml")
        return
    result = solve(CASES / name / "case.yaml")
    assert result.exit_code in expected["exit"]
    kinds = set(result.table("ac_violations")["kind"])
    assert KINDS[name] in kinds if name in KINDS else not kinds
    assert expected.get("says", "") in result.summary["verdict"]
    assert result.mismatch_kwh == pytest.approx(expected.get("mismatch_kwh", result.mismatch_kwh), abs=0.01)
    least, most = expected.get("cost_between", [result.summary["ac"]["unrepaired_cost"]] * 2)
    assert least - 1e-6 <= result.cost <= most + 1e-6
