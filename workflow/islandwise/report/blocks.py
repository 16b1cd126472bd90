"""The pieces that every page is made of, and their way to HTML. They hold plain text, which the template escapes."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from jinja2 import ChoiceLoader, Environment, PackageLoader, StrictUndefined
from markupsafe import Markup

from islandwise.results.times import money


@dataclass(frozen=True)
class Key:
    """An entry of a legend."""

    label: str
    colour: str
    shape: str = "area"  # or line, dashed, hatched


@dataclass(frozen=True)
class Chart:
    title: str
    svg: Markup  # has numbers and times only: names go in `keys`
    keys: Sequence[Key]


@dataclass(frozen=True)
class Listing:
    """A table. `numeric` are the columns that align right."""

    title: str
    columns: Sequence[str]
    rows: Sequence[Sequence[str]]
    numeric: Sequence[int] = ()
    note: str = ""
    totals: Sequence[int] = ()  # rows in bold


def amount(value: float) -> str:
    """kW, kWh or hours, with as many decimals as matter."""
    decimals = 3 if abs(value) < 0.1 else 2 if abs(value) < 10 else 1
    return f"{round(value, decimals) + 0.0:,.{decimals}f}".rstrip("0").rstrip(".")


def left_out(shown: int, total: int, file: str) -> str:
    return f"These are {shown:,} of {total:,} rows. {file} has them all." if shown < total else ""


def render_page(template: str, content: Mapping[str, Any], package: str = "islandwise.report") -> str:
    """The template is looked for in the package's `templates`, and may use base.html and parts.html."""
    templates = Environment(
        loader=ChoiceLoader([PackageLoader(package), PackageLoader("islandwise.report")]),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    templates.filters |= {"amount": amount, "money": money}
    return templates.get_template(template).render(content)
