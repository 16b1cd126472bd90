"""The arguments and options that commands share."""

from pathlib import Path
from typing import Annotated

import typer

CaseFile = Annotated[Path, typer.Argument(metavar="CASE", help="The case file (YAML).")]
Out = Annotated[Path, typer.Option(metavar="DIR", help="Folder for the results.")]
FirstDay = Annotated[str, typer.Option("--from", metavar="DATE", help="The first day.")]
LastDay = Annotated[str, typer.Option("--to", metavar="DATE", help="The last day, which is included.")]
Method = Annotated[str, typer.Option(help="auto, benders, extensive or goal.")]
Gap = Annotated[float, typer.Option(help="Relative gap at which to stop.")]
TimeLimit = Annotated[float | None, typer.Option(metavar="SECONDS", help="Stop a solve with the best plan so far.")]
Solver = Annotated[str, typer.Option(metavar="NAME", help="Any MIP solver that Pyomo finds.")]
Threads = Annotated[int, typer.Option(help="Cores to use.")]
WithReport = Annotated[bool, typer.Option("--report", help="Write report.html too.")]
WithCard = Annotated[bool, typer.Option("--card/--no-card", help="Make the operator's card, which solves again.")]
CardTime = Annotated[
    float | None, typer.Option(metavar="SECONDS", min=0, help="Time for the card. The default goes by the case's size.")
]
Quiet = Annotated[bool, typer.Option("--quiet", help="Show no progress.")]
Start = Annotated[
    str | None,
    typer.Option(metavar="WHEN", help="A date, today or tomorrow. With a time, such as 'today 14:00', the day's rest."),
]
StateFile = Annotated[
    Path | None,
    typer.Option(metavar="FILE_OR_RESULT", help="The state at the start, in place of the case's initial values."),
]
