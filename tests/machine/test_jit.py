import os
import resource
import subprocess
import sys

import pytest

from tests.signals import ROOT

SCRIPT = "import numpy as np; from additive.spectrum.stft import power_of; print(power_of(np.full((1, 1, 1), 3 + 4j)))"


def run(cache, script=SCRIPT, **options):
    environment = os.environ | {"NUMBA_CACHE_DIR": str(cache), "PYTHONDONTWRITEBYTECODE": "1"}
    return subprocess.run(
        [sys.executable, "-c", script], capture_output=True, text=True, env=environment, cwd=ROOT, **options
    ).stdout


def test_a_damaged_or_full_cache_only_costs_time(tmp_path):
    assert (
        run(tmp_path, preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (100, 100))) == "[[25.]]\n"
    )
    run(tmp_path)
    (entry,) = (path for path in tmp_path.rglob("*") if path.is_file())
    whole = entry.read_bytes()
    for damaged in (b"", whole[: len(whole) // 2], whole[:3000] + bytes(4096) + whole[7096:]):
        entry.write_bytes(damaged)
        assert run(tmp_path) == "[[25.]]\n"
        assert entry.stat().st_size == pytest.approx(len(whole), rel=0.05)
        assert entry.read_bytes() != damaged


def test_the_entry_of_other_argument_types_is_not_taken(tmp_path):
    run(tmp_path)
    (double,) = tmp_path.rglob("*.nbc")
    run(tmp_path, SCRIPT.replace("4j", "4j, 'c8'"))
    (single,) = set(tmp_path.rglob("*.nbc")) - {double}
    double.write_bytes(single.read_bytes())
    assert run(tmp_path) == "[[25.]]\n"
    assert double.read_bytes() != single.read_bytes()


def test_it_runs_where_numba_has_lost_its_private_parts(tmp_path):
    changed = "import numba.core.caching as c; c.FunctionCache.__init__ = lambda self: None; "
    assert run(tmp_path, changed + SCRIPT) == "[[25.]]\n"
    assert not list(tmp_path.rglob("*.nbc"))
