"""The manual as `make docs` builds it, opened from the disk."""

import html
import inspect
import re
import subprocess
import sys
import time
from pathlib import Path

import pytest
import typer

import islandwise
from islandwise import cli, questions
from report.browser import CHROMIUM, chromium

pytest.importorskip("mkdocs", reason="the docs extra is not installed")
ROOT = Path(__file__).parents[1]


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    """The build is strict: a broken link, or a page that the navigation lacks, fails it."""
    folder = tmp_path_factory.mktemp("manual")
    command = [sys.executable, "-m", "mkdocs", "build", "--site-dir", folder]
    built = subprocess.run(command, cwd=ROOT, capture_output=True, text=True)
    assert built.returncode == 0, built.stderr
    return folder


def test_the_built_manual_is_whole(site):
    for page in site.rglob("*.html"):
        text = page.read_text("utf-8")
        assert not re.findall(r'<(?:script|link|img)\b[^>]*(?:src|href)="(?:https?:)?//[^"]*', text), page
        assert "arithmatex" not in text and "made from the code:" not in text, page
    equations = re.findall(r"<math.*?</math>", (site / "model.html").read_text("utf-8"), re.DOTALL)
    assert len(equations) > 100 and [each for each in equations if "\\" in html.unescape(each)] == []

    commands, api = ((site / name).read_text("utf-8") for name in ("commands.html", "api.html"))
    for command in typer.main.get_command(cli.app).commands.values():
        options = [each for each in command.params if each.param_type_name == "option"]
        assert [each.opts for each in options if not each.help or f"<code>{each.opts[0]}" not in commands] == []
    assert [name for name in islandwise.__all__ if name[0] != "_" and f'id="islandwise.{name}"' not in api] == []


@pytest.mark.skipif(not CHROMIUM, reason="there is no chromium on PATH")
def test_search_works_from_the_disk(site, tmp_path):
    with chromium(tmp_path) as browser:
        assert [url for url in browser.open(site / "index.html", 1280) if not url.startswith(("file:", "blob:"))] == []
        browser.value("document.querySelector('.md-search__input').focus()")
        browser.call("Input.insertText", text="ratchet")
        browser.call("Input.dispatchKeyEvent", type="keyUp", key="t")
        deadline, found = time.monotonic() + 120, []
        while not found and time.monotonic() < deadline:
            time.sleep(0.2)
            found = browser.value("[...document.querySelectorAll('.md-search-result__link')].map(each => each.href)")
        assert any("billing.html" in url for url in found)


def test_the_index_lists_every_page():
    docs = ROOT / "docs"
    listed = set(re.findall(r"\]\(([^)#]+\.md)\)", (docs / "index.md").read_text("utf-8")))
    assert {page.relative_to(docs).as_posix() for page in docs.rglob("*.md")} - listed == {"index.md"}


def test_public_functions_describe_their_arguments():
    public = [getattr(islandwise, name) for name in islandwise.__all__] + list(questions.QUESTIONS.values())
    public += [islandwise.Result.with_card, islandwise.Result.table, islandwise.Result.write]
    for function in filter(inspect.isfunction, public):
        described = re.findall(r"^ +\**(\w+): ", inspect.getdoc(function), re.MULTILINE)
        assert set(inspect.signature(function).parameters) - {"self"} <= set(described), function
