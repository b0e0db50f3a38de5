import json
import re
import subprocess
import sys

import pytest

from additive.cli.compiling import compile_share
from additive.machine import cache, kernel_list
from benchmarks.kernels import listed
from tests.conftest import COMMANDS
from tests.signals import ROOT


def test_the_list_of_kernels_is_true():
    assert kernel_list.PATH.read_text() == listed(), "run python -m benchmarks.kernels"


def test_each_kernel_has_one_signature():
    names = [json.loads(line)[0] for line in kernel_list.PATH.read_text().splitlines()]
    assert len(names) == len(set(names))


@pytest.mark.parametrize("helpers", [1, 2, 3])
def test_helpers_share_out_every_kernel_once(monkeypatch, helpers):
    compiled = []
    monkeypatch.setattr(kernel_list, "compile_entry", compiled.append)
    for helper in range(helpers):
        compile_share("shift", helper, helpers)
    assert len(compiled) > 20
    assert sorted(map(str, compiled)) == sorted(map(str, kernel_list.needed_by("shift")))


def test_a_job_needs_no_kernel_beyond_those_that_a_helper_compiles():
    code = """
import soundfile, additive
from numba.core.dispatcher import Dispatcher
from additive.cli.compiling import compile_share
compile_share("shift", 0, 1)
Dispatcher.compile = None
additive.pitch_shift(*soundfile.read("sounds/duet.flac"), 1)
"""
    subprocess.run([sys.executable, "-c", code], cwd=ROOT, check=True)


def test_compile_fills_the_cache_and_says_when_it_cannot(cli, monkeypatch):
    count = len(kernel_list.PATH.read_text().splitlines())
    assert cli("compile").out == f"{count} kernels are compiled.\n"
    monkeypatch.setattr(cache, "holds", lambda _: False)
    assert cli("compile").refused("NUMBA_CACHE_DIR")


def test_the_help_is_by_job_and_names_no_python_type(cli):
    assert re.search(r"Restore a transfer:\n  restore .*\n  denoise", cli("--help").out)
    for name in COMMANDS:
        assert not re.search(r"<\w+.*>|\{[A-Z]", cli(name, "--help").out)
