"""The manual's examples and the notebooks run, and the manual names what there is."""

import os
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
import typer

import additive
from additive.cli.main import app
from tests.signals import ROOT, SOUNDS

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
NOTEBOOKS = sorted((ROOT / "notebooks").glob("*.ipynb"))


def examples(page):
    return re.findall(r"^```(sh|python)\n(.*?)^```", page.read_text("utf-8"), re.MULTILINE | re.DOTALL)


def run_line(cli, line):
    words = shlex.split(line)
    if "|" in words:
        if shutil.which("sox"):
            script = f'set -o pipefail; additive() {{ "$0" -m additive "$@"; }}; {line}'
            subprocess.run(
                ["bash", "-c", script, sys.executable], check=True, env=os.environ | {"PYTHONPATH": str(ROOT)}
            )
        return
    assert words[0] == "additive"
    # The editor and a cluster have tests of their own. Here their options are only parsed.
    waits = words[1] == "edit" or "--scheduler" in words
    outcome = cli(*words[1:], *["--help"] * waits)
    assert outcome.status == 0, f"{line}\n{outcome.err}"
    if "-o" in words and not waits:
        assert Path(words[words.index("-o") + 1]).exists()


@pytest.mark.parametrize("page", list(filter(examples, PAGES)), ids=lambda page: page.name)
def test_the_examples_run(page, cli):
    shutil.copytree(SOUNDS, "sounds")
    for language, code in examples(page):
        if language == "python":
            exec(compile(code, page.name, "exec"), {})
        else:
            for line in code.splitlines():
                run_line(cli, line)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        target = page.parent / (path or page.name)
        assert target.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", text).lower().replace(" ", "-") for text in headings]


def test_every_option_and_public_name_is_in_the_manual():
    manual = "".join(page.read_text("utf-8") for page in PAGES)
    commands = typer.main.get_command(app).commands
    options = {
        (option.secondary_opts or option.opts)[0]
        for command in commands.values()
        for option in command.params
        if option.opts[0].startswith("-")
    }
    members = [name for name in dir(additive.Model) if name[0] != "_"]
    names = {*commands, *options, *additive.__all__, *additive.spectrum.__all__, *members} - {"spectrum"}
    assert [name for name in names if not re.search(rf"`{name}\b", manual)] == []


@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
def test_a_notebook_runs_and_is_stored_bare(path, monkeypatch):
    nbclient, nbformat = pytest.importorskip("nbclient"), pytest.importorskip("nbformat")
    monkeypatch.setenv("PYTHONPATH", str(ROOT))
    monkeypatch.delenv("MPLBACKEND", raising=False)
    book = nbformat.read(path, 4)
    assert not any(cell.get("outputs") for cell in book.cells)
    nbclient.execute(book, cwd=path.parent, timeout=400)
    shown = [output.get("data", {}) for cell in book.cells for output in cell.get("outputs", [])]
    assert any("image/png" in data for data in shown)
    assert any("<audio" in data.get("text/html", "") for data in shown)
