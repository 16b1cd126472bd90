"""What MkDocs needs to build a manual that works offline, and whose reference is made from the code."""

import html
import inspect
import json
import re
from pathlib import Path

import typer
from latex2mathml.converter import convert
from mkdocs.config.defaults import MkDocsConfig
from mkdocs.plugins import event_priority

import islandwise
from islandwise.cli import app

# Public beside what the package itself exports.
FURTHER_NAMES = {
    "Questions": ("questions.price_of_resilience", "questions.forecast_margins", "questions.worth_of_networking"),
    "Pages and losses": ("reporting.write_report", "feeder.losses.loss_kw"),
}
# The members to show. A class's docstring lists its plain attributes, and all else is internal.
MEMBERS = {
    "Case": ["to_dict"],
    "Result": ["summary", "end_state", "schedule", "scenarios", "table", "with_card", "write"],
    "Backtest": ["days"],
    "Bill": ["total", "months", "lines"],
}
# Material fetches a worker for its search from a CDN, unless a script with "iframe-worker" in its name is given.
WORKER = "search/in-place-of-iframe-worker.js"
EQUATION = re.compile(r'<(span|div) class="arithmatex">\\[(\[](.*?)\\[)\]]</\1>', re.DOTALL)


@event_priority(50)
def on_config(config: MkDocsConfig) -> None:
    config.extra["polyfills"] = [WORKER]


def on_page_markdown(markdown: str, **_: object) -> str:
    """Replace `<!-- made from the code: PART -->`, which plain Markdown does not show."""
    parts = {"commands": _commands, "api": _api}
    return re.sub(r"^<!-- made from the code: (\w+) -->$", lambda found: parts[found[1]](), markdown, flags=re.M)


def on_page_content(page_html: str, **_: object) -> str:
    """Browsers show MathML with no script."""

    def mathml(found: re.Match[str]) -> str:
        display = "block" if found[1] == "div" else "inline"
        return f'<{found[1]} class="equation">{convert(html.unescape(found[2]), display=display)}</{found[1]}>'

    return EQUATION.sub(mathml, page_html)


def on_post_build(config: MkDocsConfig) -> None:
    """A page that is opened from the disk may start a worker from a string, but not from a file."""
    site = Path(config.site_dir)
    (source,) = site.glob("assets/javascripts/workers/search.*.min.js")
    blob = f'new Blob([{json.dumps(source.read_text("utf-8"))}], {{type: "text/javascript"}})'
    script = f"window.Worker = class extends Worker {{ constructor() {{ super(URL.createObjectURL({blob})); }} }};\n"
    (site / WORKER).write_text(script, "utf-8")


def _commands() -> str:
    lines = []
    for name, command in typer.main.get_command(app).commands.items():
        context = typer.Context(command, info_name=name)
        arguments = [each for each in command.params if each.param_type_name == "argument"]
        options = [each for each in command.params if each not in arguments]
        usage = [each.metavar for each in arguments]
        usage += [f"{each.opts[0]} {each.metavar}" for each in options if each.required]
        usage += ["[OPTIONS]"] * any(not each.required for each in options)
        lines += [f"### {name}", "", "```", " ".join(["islandwise", name, *usage]), "```", ""]
        lines += [inspect.cleandoc(command.help), ""]
        records = [(each.metavar, each.help) for each in arguments if each.help]
        records += [each.get_help_record(context) for each in options]
        if records:
            rows = [f"| `{flag}` | {html.escape(text, quote=False)} |" for flag, text in records]
            lines += ["| Argument or option | Meaning |", "|---|---|", *rows, ""]
    return "\n".join(lines)


def _api() -> str:
    exported = [name for name in islandwise.__all__ if not name.startswith("_")]
    groups = {
        "Functions": [name for name in exported if name.islower()],
        "Classes": [name for name in exported if not name.islower()],
        **FURTHER_NAMES,
    }
    lines = []
    for title, names in groups.items():
        lines += [f"## {title}", ""]
        for name in names:
            options = {"members": MEMBERS.get(name, False), "show_root_full_path": "." in name}
            options["toc_label"] = name.rpartition(".")[2]
            lines += [f"::: islandwise.{name}", f"    options: {json.dumps(options)}", ""]
    return "\n".join(lines)
