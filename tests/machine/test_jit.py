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
