"""The size of a layout's model (Table 4.1)."""

from pathlib import Path

from islandwise.loading import case_from_dict
from islandwise.model.build import build_plan, build_response
from islandwise.model.compiled import compile_stage
from islandwise.study.files import read_data, write_rows


def measure(*, site: Path, sizes: Path) -> None:
    data = read_data(site)
    data["outages"] |= {"foresight": True, "lock_modes": True, "events": [{"any": True}]}
    case = case_from_dict(data)
    plan, response = compile_stage(build_plan(case)), compile_stage(build_response(case))
    binaries = int(plan.integer.sum())
    row = {"plan_continuous": len(plan.lower) - binaries, "plan_binary": binaries, "plan_rows": len(plan.row_lower)}
    write_rows(sizes, [row | {"response_variables": len(response.lower), "response_rows": len(response.row_lower)}])
