"""Templates to self-contained HTML."""

from collections.abc import Mapping
from typing import Any

from jinja2 import ChoiceLoader, Environment, PackageLoader, StrictUndefined

from islandwise.report.blocks import amount, money

_OWN = "islandwise.report"


def render_page(template: str, content: Mapping[str, Any], package: str = _OWN) -> str:
    """The template is looked for in the package's `templates`, and may use base.html and parts.html."""
    templates = Environment(
        loader=ChoiceLoader([PackageLoader(package), PackageLoader(_OWN)]),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    templates.filters |= {"amount": amount, "money": money}
    return templates.get_template(template).render(content)
