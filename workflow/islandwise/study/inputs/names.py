"""Names that go into paths, Snakemake targets and OpenDSS commands."""

import re
from typing import Annotated

from pydantic import AfterValidator

from islandwise.case.fields import Text

WORD = r"[A-Za-z0-9][A-Za-z0-9_]{0,39}"


def _word(name: str) -> str:
    if not re.fullmatch(WORD, name):
        raise ValueError(f"{name[:50]!r} must be 1 to 40 ASCII letters, digits or _, and not start with _; rename it")
    return name


Word = Annotated[Text, AfterValidator(_word)]
