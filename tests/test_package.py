"""The package as a whole: its layers, its public names, and its installation."""

import ast
import inspect
import json
import os
import shutil
import subprocess
import sys

import pytest

import additive
from tests.signals import ROOT, SOUNDS

LAYERS = [
    "model machine",
    "spectrum",
    "synthesis",
    "analysis modify restoration",
    "separation",
    "files",
    "jobs",
    "batch",
    "plots",
    "editor",
    "api",
    "cli",
]
HEIGHT = {name: height for height, names in enumerate(LAYERS) for name in names.split()}


def test_imports_run_one_way():
    edges = {
        (path.relative_to(ROOT).parts[1], node.module.split(".")[0])
        for path in (ROOT / "additive").glob("*/**/*.py")
        for node in ast.walk(ast.parse(path.read_text("utf-8")))
        if isinstance(node, ast.ImportFrom)
        and node.level == len(path.relative_to(ROOT).parts) - 1
        and node.module
    }
    assert {user for user, _ in edges} == set(HEIGHT) - {"model", "machine"}
    assert [(user, used) for user, used in edges if HEIGHT[user] <= HEIGHT[used]] == []


def surface():
    """A line for each public name, with its arguments."""

    def described(name, value):
        if not (inspect.isroutine(value) or (inspect.isclass(value) and not issubclass(value, Exception))):
            return name
        arguments = [
            "*" * (each.kind == each.KEYWORD_ONLY) + each.name + "=" * (each.default is not each.empty)
            for each in inspect.signature(value).parameters.values()
            if each.name != "self"
        ]
        return f"{name}({', '.join(arguments)})"

    for module, prefix in ((additive, ""), (additive.spectrum, "spectrum.")):
        for name in module.__all__:
            value = getattr(module, name)
            yield described(prefix + name, value)
            for member in sorted(vars(value)) if inspect.isclass(value) else ():
                if member[0] != "_":
                    yield described(f"{prefix}{name}.{member}", getattr(value, member))


def test_nothing_is_public_by_accident():
    """A line of public.txt is a promise: it may gain optional arguments, and never goes."""
    assert list(surface()) == (ROOT / "tests" / "public.txt").read_text().splitlines()


def run(*command, **options):
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stderr
    return done.stdout


@pytest.mark.parametrize("way", ["wheel", "git"])
def test_it_installs_and_runs_outside_the_checkout(way, tmp_path):
    copy, site, pip = tmp_path / "copy", tmp_path / "site", (sys.executable, "-m", "pip")
    shutil.copytree(ROOT / "additive", copy / "additive", ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "README.md"):
        shutil.copy(ROOT / name, copy)
    offline = ("--no-deps", "--no-build-isolation", "--no-index")
    if way == "wheel":
        run(*pip, "wheel", *offline, copy, "-w", tmp_path)
        origin = next(tmp_path.glob("*.whl"))
    else:
        if not shutil.which("git"):
            pytest.skip("git is not installed")
        for step in ("init", "add .", "-c user.name=test -c user.email=test@localhost commit -m test"):
            run("git", *step.split(), cwd=copy)
        origin = f"git+{copy.as_uri()}"
    run(*pip, "install", *offline, "--target", site, origin)
    installed = sorted(site.rglob("*"))
    assert {path.name for path in (ROOT / "additive/editor/page").iterdir()} <= {
        path.name for path in installed
    }

    options = {"cwd": tmp_path, "env": os.environ | {"PYTHONPATH": str(site)}}
    assert str(site) in run(sys.executable, "-c", "import additive; print(additive.__file__)", **options)
    found = run(
        site / "bin/additive", "peaks", SOUNDS / "piano-strings.flac", "--at", 0.4, "--json", **options
    )
    assert json.loads(found)["note"] == "C3"
    # It wrote nothing among its own files, so they may be read-only.
    assert sorted(site.rglob("*")) == installed
