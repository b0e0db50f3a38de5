import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import soundfile as sf

from tests.signals import RATE, ROOT, SOUNDS, ratio_db, tone

DUET = SOUNDS / "duet.flac"


def test_resynth_keeps_the_layout_and_reports_truly(cli):
    facts = cli("resynth", DUET, "-o", "out.wav", "--residual", "rest.wav", "--json").json
    original, out, rest = (sf.read(path)[0] for path in (DUET, "out.wav", "rest.wav"))
    assert (sf.info("out.wav").subtype, sf.info("out.wav").samplerate) == ("PCM_16", RATE)
    assert facts["srer_db"] == pytest.approx(ratio_db(original, out), abs=0.1)
    assert facts["srer_db"] > 25
    np.testing.assert_allclose(out + rest, original, atol=4 / 32768)


def test_analyze_then_synth_is_resynth(cli):
    streamed = cli("resynth", DUET, "-o", "a.wav", "--sample-type", "float", "--json").json
    cli("analyze", DUET, "-o", "duet.npz")
    cli("synth", "duet.npz", "-o", "b.wav", "--sample-type", "float")
    assert ratio_db(sf.read("a.wav")[0], sf.read("b.wav")[0]) > 95
    told = cli("info", "duet.npz", "--json").json
    assert (told["partials"], told["breakpoints"], told["duration"]) == (
        streamed["partials"],
        streamed["breakpoints"],
        4,
    )
    cli("synth", "duet.npz", "-o", "c.flac", "--rate", 16000, "--phase", "free")
    assert sf.info("c.flac").frames == 64000


def test_output_never_clips_silently(cli):
    sf.write("hot.wav", tone(440, amplitude=1.5), RATE, "FLOAT")
    outcome = cli("resynth", "hot.wav", "-o", "out.flac")
    assert "Lowered by 3.5" in outcome.err
    assert ratio_db(tone(440, amplitude=0.999), sf.read("out.flac")[0]) > 50
    cli("resynth", "hot.wav", "-o", "out.wav")
    assert sf.read("out.wav")[0].max() == pytest.approx(1.5, abs=0.01)


def test_nothing_is_overwritten_unasked(cli):
    sf.write("in.wav", tone(440), RATE)
    Path("link.wav").symlink_to("in.wav")
    Path("out.wav").write_text("precious")
    assert cli("resynth", "in.wav", "-o", "out.wav").refused("--force")
    assert cli("resynth", "in.wav", "-o", "link.wav", "--force").refused("is an input")
    assert cli("resynth", "in.wav", "-o", "new.wav", "--residual", "./new.wav").refused("two outputs")
    assert Path("out.wav").read_text() == "precious"
    assert cli("resynth", "in.wav", "-o", "out.wav", "--force").status == 0
    assert sf.info("out.wav").frames == RATE


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("resynth missing.wav -o out.wav", "does not exist"),
        ("resynth text.wav -o out.wav", "not audio"),
        ("resynth empty.wav -o out.wav", "empty"),
        ("resynth cut.wav -o out.wav", "truncated"),
        ("resynth nan.wav -o out.wav", "NaN"),
        ("resynth in.wav -o out.xyz", "must end in"),
        ("resynth in.wav -o nowhere/out.wav", "folder"),
        ("resynth in.wav -o out.wav --quality superb", "quality"),
        ("resynth in.wav -o out.wav --resolution many", "resolution"),
        ("resynth in.wav -o out.flac --sample-type float", "cannot hold"),
        ("resynth in.wav", "--output"),
        ("analyze in.wav -o out.wav", ".npz"),
        ("synth in.wav -o out.wav", "not a model"),
        ("peaks in.wav --at 9", "from 0 to 1 s"),
        ("frobnicate", "frobnicate"),
    ],
)
def test_bad_input_gets_one_line_and_leaves_nothing(cli, arguments, cause):
    sf.write("in.wav", tone(440), RATE)
    sf.write("nan.wav", np.r_[tone(440), np.nan, tone(440)], RATE, "FLOAT")
    Path("cut.wav").write_bytes(Path("in.wav").read_bytes()[:5000])
    Path("text.wav").write_text("these are not samples")
    Path("empty.wav").touch()
    before = sorted(os.listdir())
    assert cli(*arguments.split()).refused(cause)
    assert sorted(os.listdir()) == before


def test_peaks_gives_a_strings_stiffness(cli):
    found = cli("peaks", SOUNDS / "piano-strings.flac", "--at", 0.4, "--json").json
    assert (found["fundamental_hz"], found["stiffness"]) == pytest.approx((130.813, 4e-4), rel=3e-3)
    assert "C3" in cli("peaks", SOUNDS / "piano-strings.flac", "--at", 0.4).out
    assert "No sinusoid" in cli("peaks", SOUNDS / "bell.flac", "--at", 0).out


def test_help_does_not_import_the_engine():
    shown = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "additive", "resynth", "--help"],
        capture_output=True,
        text=True,
        cwd=ROOT,
    )
    assert "Examples" in shown.stdout
    assert "numpy" not in shown.stderr


def test_only_the_first_run_compiles_and_never_into_the_package(cli):
    import additive

    additive.Model.from_partials([[(0, 440, 0.5), (1, 440, 0.5)]]).save("tone.npz")
    shutil.copytree(ROOT / "additive", "additive", ignore=shutil.ignore_patterns("__pycache__"))
    before, environment = sorted(Path("additive").rglob("*")), os.environ | {"NUMBA_CACHE_DIR": "cache"}
    command = [sys.executable, "-B", "-m", "additive", "synth", "tone.npz", "-f", "-o", "tone.wav"]
    runs = [
        subprocess.run(command, capture_output=True, text=True, env=environment, check=True) for _ in range(2)
    ]
    assert ["Compiling" in run.stderr for run in runs] == [True, False]
    assert sorted(Path("additive").rglob("*")) == before
