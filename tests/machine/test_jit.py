import os
import resource
import subprocess
import sys

from tests.signals import ROOT

SCRIPT = "import numpy as np; from additive.spectrum.stft import power_of; print(power_of(np.full((1, 1, 1), 3 + 4j)))"


def run(cache, **options):
    environment = os.environ | {"NUMBA_CACHE_DIR": str(cache), "PYTHONDONTWRITEBYTECODE": "1"}
    return subprocess.run(
        [sys.executable, "-c", SCRIPT], capture_output=True, text=True, env=environment, cwd=ROOT, **options
    ).stdout


def test_a_damaged_or_full_cache_only_costs_time(tmp_path):
    assert (
        run(tmp_path, preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (100, 100))) == "[[25.]]\n"
    )
    run(tmp_path)
    for suffix in ("nbc", "nbi"):
        (damaged,) = tmp_path.rglob(f"*.{suffix}")
        damaged.write_bytes(b"")
        assert run(tmp_path) == "[[25.]]\n"
        assert damaged.stat().st_size


def test_the_helper_compiles_the_very_kernels_that_a_job_needs():
    code = """
import soundfile, additive
from additive.analysis import fades, refinement, thinning, tracking
from additive.cli.compiling import compile_late_kernels
from additive.modify import phases
compile_late_kernels()
additive.pitch_shift(*soundfile.read("sounds/bell.flac"), 1)
kernels = (tracking.link, fades._plan, thinning.rank, refinement._round, phases._walk)
assert [len(kernel.signatures) for kernel in kernels] == [1] * 5
"""
    subprocess.run([sys.executable, "-c", code], cwd=ROOT, check=True)
