"""The verifier cannot forget a key."""

import re
from dataclasses import replace
from pathlib import Path
from typing import get_args

import pytest

import islandwise
from islandwise.case.fields import Section
from islandwise.case.schema import CaseKeys, MicrogridKeys
from islandwise.case.units import Battery
from islandwise.verify import keys
from support import site


def sections_in(annotation):
    if isinstance(annotation, type) and issubclass(annotation, Section):
        return [annotation]
    return [section for part in get_args(annotation) for section in sections_in(part)]


def reachable(section):
    """The schema, but for what lies under an irrelevant key."""
    yield section
    for key in sorted(keys.declared(section)[0] & set(section.model_fields)):
        for held in sections_in(section.model_fields[key].annotation):
            yield from reachable(held)


@pytest.mark.parametrize("section", dict.fromkeys(reachable(CaseKeys)), ids=lambda section: section.__name__)
def test_every_key_of_the_schema_is_declared_once(section):
    checked, irrelevant = keys.declared(section)
    assert sorted([*checked, *irrelevant]) == sorted(section.model_fields)


def test_the_walk_reaches_every_declared_section():
    assert set(keys.CHECKED) - set(reachable(CaseKeys)) == {keys.Unit}


def test_a_checked_key_is_read_by_the_verifier():
    files = [path for path in Path(keys.__file__).parent.rglob("*.py") if path.name != "keys.py"]
    read = set(re.findall(r"[.\"](\w+)", "".join(path.read_text("utf-8") for path in files)))
    sections = set(keys.CHECKED) - {CaseKeys, MicrogridKeys}
    assert {key for section in sections for key in keys.CHECKED[section].split()} <= read


class WarmedBattery(Battery):
    heater_kw: float = 0.0


def test_a_case_that_uses_an_undeclared_key_gets_no_verdict():
    case = site(1, batteries={"store": {"power_kw": 10, "energy_kwh": 10, "initial_kwh": 0}})
    plan = islandwise.solve(case).plan

    def with_heater(kw):
        store = WarmedBattery.model_construct(**dict(case.by_name["store"]), heater_kw=kw)
        return replace(case, units=(case.grid, store))

    assert islandwise.check(with_heater(0), plan).status == "resilient"
    for question in (islandwise.solve, lambda case: islandwise.check(case, plan)):
        with pytest.raises(keys.UndeclaredKey, match="heater_kw"):
            question(with_heater(1))
