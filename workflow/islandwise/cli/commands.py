"""The commands."""

from pathlib import Path
from typing import Annotated, Literal

import typer

from islandwise.case.errors import InputError
from islandwise.cli.steps import deliver, load, load_for_result, note, show_progress, write_report
from islandwise.engine.signals import ending_on_interrupt
from islandwise.version import __version__

CaseFile = Annotated[Path, typer.Argument(metavar="CASE", help="The case file (YAML).")]
Out = Annotated[Path, typer.Option(metavar="DIR", help="Folder for the results.")]
FirstDay = Annotated[str, typer.Option("--from", metavar="DATE", help="The first day.")]
LastDay = Annotated[str, typer.Option("--to", metavar="DATE", help="The last day, which is included.")]
Method = Annotated[str, typer.Option(metavar="NAME", help="How to solve: auto, benders, extensive or goal.")]
Gap = Annotated[float, typer.Option(metavar="SHARE", help="Stop once the plan is proved this close to the cheapest.")]
TimeLimit = Annotated[float | None, typer.Option(metavar="SECONDS", help="Stop a solve with the best plan so far.")]
Solver = Annotated[str, typer.Option(metavar="NAME", help="Any MIP solver that Pyomo finds.")]
Threads = Annotated[int, typer.Option(metavar="N", help="Cores to use.")]
WithReport = Annotated[bool, typer.Option("--report", help="Write report.html too.")]
WithCard = Annotated[bool, typer.Option("--card/--no-card", help="Make the operator's card. It takes more time.")]
CardTime = Annotated[
    float | None, typer.Option(metavar="SECONDS", min=0, help="Time for the card. The default goes by the case's size.")
]
Quiet = Annotated[bool, typer.Option("--quiet", callback=show_progress, help="Show no progress.")]
Start = Annotated[
    str | None,
    typer.Option(
        metavar="WHEN", help="The day to plan: a date, today or tomorrow. 'today 14:00' plans the rest of today."
    ),
]
StateFile = Annotated[
    Path | None,
    typer.Option(metavar="FILE_OR_RESULT", help="The state at the start, in place of the case's initial values."),
]

# Each command imports what it needs itself: loading everything takes longer than a small solve.
app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False, rich_markup_mode=None)


def _print_version(asked: bool) -> None:
    if asked:
        print(f"islandwise {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[bool, typer.Option("--version", callback=_print_version, help="Print the version.")] = False,
) -> None:
    """Day-ahead scheduling for networked microgrids that must survive losing the main grid.

    Exit codes: 0 resilient, 2 bad input, 3 shedding, 4 infeasible, 5 unsolved, 6 feeder_violations.
    """


@app.command()
def solve(
    case: CaseFile,
    out: Out,
    start: Start = None,
    state: StateFile = None,
    method: Method = "auto",
    gap: Gap = 1e-4,
    time_limit: TimeLimit = None,
    threads: Threads = 1,
    solver: Solver = "highs",
    cuts_only: Annotated[
        bool, typer.Option("--cuts-only", help="With benders: add only cuts to the master problem, never a scenario.")
    ] = False,
    max_iterations: Annotated[
        int | None, typer.Option(metavar="N", help="With benders: stop after N. With --cuts-only the default is 100.")
    ] = None,
    report: WithReport = False,
    card: WithCard = True,
    card_time: CardTime = None,
    quiet: Quiet = False,
) -> None:
    """Find the cheapest plan that rides through every outage, and verify it."""
    loaded = load_for_result([case], start, state, out, report)
    from islandwise import api

    result = api.solve(
        loaded,
        method=method,
        gap=gap,
        time_limit_s=time_limit,
        threads=threads,
        solver=solver,
        cuts_only=cuts_only,
        max_iterations=max_iterations,
        progress=None if quiet else note,
    )
    # The card leaves a tenth of the limit for what the search does not count: reading the case and writing the result.
    left_s = None if time_limit is None else 0.9 * time_limit - result.seconds
    deliver(result, out, [case], report, lambda each: each.with_card(left_s, allowance_s=card_time) if card else each)


@app.command("run")
def run_command(
    case: CaseFile,
    plans: Annotated[
        Path, typer.Option(metavar="DIR", help="Where to write a folder for each day, and the link `latest`.")
    ],
    start: Annotated[
        str | None, typer.Option(metavar="WHEN", help="The day to plan, as for solve. Default: the site's next day.")
    ] = None,
    state: Annotated[
        Path | None, typer.Option(metavar="FILE", help="A measured state. Default: where the last plan ends.")
    ] = None,
    gap: Gap = 1e-4,
    time_limit: TimeLimit = 600.0,
    threads: Threads = 1,
    report: Annotated[bool, typer.Option("--report/--no-report", help="Write report.html too.")] = True,
    quiet: Quiet = False,
) -> None:
    """Plan the next day from the newest usable state: the one line for cron.

    It plans through a missed day or late data, and says what is stale. If it cannot plan, it leaves a safe fallback.
    """
    from islandwise.daily.run import DailyRun

    with DailyRun(case, plans, start, tell=note) as run:
        result = run.planned(state, gap=gap, time_limit_s=time_limit, threads=threads, progress=None if quiet else note)
        deliver(result, run.out, [case], report, lambda each: each.with_card())


@app.command()
def check(
    case: CaseFile,
    schedule: Annotated[Path, typer.Argument(metavar="SCHEDULE_CSV", help="The plan, in the form of schedule.csv.")],
    out: Out,
    start: Start = None,
    state: StateFile = None,
    threads: Threads = 1,
    report: WithReport = False,
    card: WithCard = True,
    card_time: CardTime = None,
) -> None:
    """Check any plan against a case, and name the unit, step and rule that fail."""
    loaded = load_for_result([case, schedule], start, state, out, report)
    from islandwise import api

    result = api.check(loaded, schedule, threads=threads)
    deliver(result, out, [case, schedule], report, lambda each: each.with_card(allowance_s=card_time) if card else each)


@app.command()
def ask(
    question: Annotated[Literal["resilience", "margins", "networking"], typer.Argument(metavar="QUESTION")],
    case: CaseFile,
    out: Out,
    start: Start = None,
    state: StateFile = None,
    at: Annotated[
        list[float] | None,
        typer.Option(metavar="VALUE", help="Hours of outage, or a margin such as 0.05. May be repeated."),
    ] = None,
    method: Method = "auto",
    gap: Gap = 1e-4,
    time_limit: TimeLimit = None,
    threads: Threads = 1,
    solver: Solver = "highs",
) -> None:
    """Tabulate what resilience or forecast margins cost, or what networking is worth.

    QUESTION is resilience, margins or networking. The table goes to DIR/QUESTION.csv.
    """
    if at and question == "networking":
        raise InputError.at("", "networking takes no points; leave the option out", key="--at")
    loaded = load(case, start, state, look_ahead=True)
    from islandwise.results.folder import add_files, require_usable

    require_usable(out, [f"{question}.csv"], loaded)
    from islandwise.questions import QUESTIONS, answer_text
    from islandwise.results.console import files_in_short

    options = {"method": method, "gap": gap, "time_limit_s": time_limit, "threads": threads, "solver": solver}
    with ending_on_interrupt():
        table = QUESTIONS[question](loaded, *([at] if at else []), progress=note, **options)
    add_files(out, {f"{question}.csv": table.to_csv(index=False, float_format="%.6f", lineterminator="\n")})
    print(answer_text(table, loaded.currency), *loaded.remarks, *files_in_short(loaded), f"Results: {out}", sep="\n")


@app.command()
def backtest(
    case: CaseFile,
    first: FirstDay,
    last: LastDay,
    out: Out,
    refill: Annotated[
        str, typer.Option(metavar="WHEN", help="When tanks are refilled: daily, weekly, monthly or never.")
    ] = "daily",
    compare: Annotated[bool, typer.Option(help="Also run each day unprotected, and with a fixed reserve.")] = True,
    replan_hours: Annotated[
        float | None, typer.Option(metavar="N", help="With forecasts: plan the rest of the day again every N hours.")
    ] = None,
    method: Method = "auto",
    gap: Gap = 1e-4,
    time_limit: TimeLimit = None,
    threads: Threads = 1,
    solver: Solver = "highs",
    quiet: Quiet = False,
) -> None:
    """Replay recorded days, each from the last one's end state.

    Run it again to resume: days whose inputs have not changed are kept.
    """
    from islandwise.daily.backtest import backtest as run
    from islandwise.daily.days import summary_lines
    from islandwise.results.ownership import REPORT

    try:
        result = run(
            case,
            first,
            last,
            out,
            refill=refill,
            replan_hours=replan_hours,
            compare=compare,
            method=method,
            gap=gap,
            time_limit_s=time_limit,
            threads=threads,
            solver=solver,
            progress=None if quiet else note,
        )
    except KeyboardInterrupt:
        note("Stopped. The days that are done are kept; run the same command to go on.")
        raise
    print(*summary_lines(result.summary), f"Results: {out}", f"Report: {out / REPORT}", sep="\n")


@app.command()
def bill(case: CaseFile, first: FirstDay, last: LastDay, out: Out) -> None:
    """Work out the utility's bill for the recorded load less PV and wind, with every other unit idle."""
    from islandwise.daily.bill import bill as work_out

    print(*work_out(case, first, last, out).console_lines(), f"Results: {out}", sep="\n")


@app.command()
def validate(case: CaseFile, start: Start = None, state: StateFile = None) -> None:
    """Read a case and its files, and report every error without solving."""
    from islandwise.case.formats import unstated
    from islandwise.costs.tariff_notes import bill_notes, plan_notes
    from islandwise.readers.yaml_file import read_yaml
    from islandwise.results.console import cut_outages, surprises

    loaded = load(case, start, state)
    for remark in (*loaded.notes, *cut_outages(loaded), *loaded.remarks, *bill_notes(loaded), *plan_notes(loaded)):
        print(remark)
    counts = (
        f"{len(loaded.microgrids)} microgrid(s), {len(loaded.units)} unit(s), {len(loaded.scenarios):,} scenario(s)"
    )
    print(f"{case} is valid: {loaded.steps} steps of {loaded.horizon.step_minutes:g} minutes, {counts}.")
    for line in surprises(loaded, unstated(read_yaml(case).data)):
        print(line)


@app.command("report")
def report_command(folder: Annotated[Path, typer.Argument(metavar="DIR", help="Output of solve or check.")]) -> None:
    """Write DIR/report.html, one self-contained page."""
    print(f"Report: {write_report(folder)}")


@app.command()
def example(
    folder: Annotated[Path, typer.Argument(metavar="DIR")],
    site: Annotated[str, typer.Option(metavar="NAME", help="clinic, hospital, shop, campus or village.")] = "clinic",
) -> None:
    """Write a small, commented site with its CSV files."""
    from islandwise.example import write_example

    print(write_example(folder, site))


@app.command()
def schema(
    of: Annotated[Literal["case", "controller"], typer.Argument(metavar="[case|controller]")] = "case",
) -> None:
    """Print the JSON Schema of the case format, for editors, or that of controller.json."""
    from islandwise.case import schema as case_schema
    from islandwise.results import controller

    print((case_schema if of == "case" else controller).schema_text(), end="")


@app.command()
def init(folder: Annotated[Path, typer.Argument(metavar="DIR")]) -> None:
    """Lay out a working copy of the study's Snakemake workflow."""
    from islandwise.study.working_copy import lay_out

    print(lay_out(folder))
