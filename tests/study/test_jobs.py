"""What a job's hash covers, and its time limit on a cluster."""

import ast
from pathlib import Path

import pytest

from islandwise.study import jobs
from islandwise.study.__main__ import within_runtime
from islandwise.study.jobs import dependencies, imports

SOURCE = '''
"""import quoted"""
import first, second.part as alias
from . import sibling
from ..other import (  # one (of two)
    thing,
)
if TYPE_CHECKING:
    import only_for_types
def late():
    try: import inner
    except ImportError: import fallback
'''


def test_imports_are_found_in_every_form_and_nowhere_else():
    assert set(imports(ast.parse(SOURCE), "top.here")) == {
        *("first", "second.part", "top.here", "top.here.sibling", "top.other", "top.other.thing", "inner", "fallback")
    }


def test_a_job_depends_on_the_libraries_that_it_reaches_and_on_their_engines():
    assert {"pydantic", "pydantic_core", "networkx", "pyyaml", "dss_python_backend", "tzdata"} <= set(
        dependencies("islandwise.study.stages.layout")
    )
    assert "pandas" in dependencies("islandwise.study.claims.judge")
    assert not {"matplotlib", "jinja2"} & set(dependencies("islandwise.study.stages.solve"))


@pytest.mark.parametrize(
    ("asked_s", "runtime_min", "solves", "expected_s"),
    [
        (None, None, 1, None),
        (None, 120, 1, 6840),
        (300, 120, 1, 300),
        (300, 5, 1, 240),
        (None, 1, 1, 30),
        (None, 5, 4, 60),
    ],
)
def test_a_solve_ends_inside_its_jobs_run_time(asked_s, runtime_min, solves, expected_s):
    assert within_runtime({"time_limit_s": asked_s}, runtime_min, solves) == {"time_limit_s": expected_s}


@pytest.mark.parametrize(
    ("module", "template"),
    [("study.page.render", "study.html"), ("study.page.render", "report.css"), ("daily.page", "backtest.html")],
)
def test_a_page_depends_on_its_own_template_and_on_the_shared_ones(monkeypatch, module, template):
    module, read_text = f"islandwise.{module}", Path.read_text
    before = jobs._read.__wrapped__(module, jobs._source(module))
    monkeypatch.setattr(Path, "read_text", lambda path, **how: read_text(path, **how) + " " * (path.name == template))
    assert jobs._read.__wrapped__(module, jobs._source(module)) != before
