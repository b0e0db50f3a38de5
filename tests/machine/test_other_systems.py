"""What macOS and Windows do otherwise, as far as it can be imitated here."""

import os
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
import soundfile as sf

from additive.files import atomic
from additive.machine import folders
from tests.signals import ROOT, SOUNDS

BELL = SOUNDS / "bell.flac"


def pretend(monkeypatch, module, platform):
    monkeypatch.setattr(module, "sys", SimpleNamespace(**vars(sys) | {"platform": platform}))


@pytest.mark.parametrize(("one", "other"), [("Out.wav", "out.wav"), ("caf\u00e9.wav", "cafe\u0301.wav")])
def test_two_spellings_of_a_name_are_one_output_on_a_mac(cli, monkeypatch, one, other):
    pretend(monkeypatch, atomic, "darwin")
    assert cli("resynth", BELL, "-o", one, "--residual", other).refused("two outputs")


@pytest.mark.parametrize("suffix", ["flac", "aiff"])
def test_libsndfile_is_handed_no_descriptor_on_windows(cli, monkeypatch, suffix):
    pretend(monkeypatch, atomic, "win32")
    monkeypatch.setattr(atomic, "os", SimpleNamespace(**vars(os) | {"dup": None}))
    assert cli("stretch", BELL, "--factor", 1, "-o", f"copy.{suffix}").status == 0
    np.testing.assert_array_equal(sf.read(f"copy.{suffix}")[0], sf.read(BELL)[0])


def test_an_output_that_a_player_holds_open_is_left_whole(cli, monkeypatch):
    def refuse(*_):
        raise PermissionError(13, "Access is denied")

    Path("out.wav").write_text("playing")
    monkeypatch.setattr(Path, "replace", refuse)
    assert cli("stretch", BELL, "--factor", 1, "-o", "out.wav", "-f").refused("open in another program")
    assert [(path.name, path.read_text()) for path in Path().iterdir()] == [("out.wav", "playing")]


def test_each_system_has_its_own_folders(monkeypatch):
    monkeypatch.delenv("XDG_CACHE_HOME", raising=False)
    monkeypatch.setenv("LOCALAPPDATA", "Local")
    pretend(monkeypatch, folders, "win32")
    assert folders.cache_folder() == Path("Local/additive")
    pretend(monkeypatch, folders, "darwin")
    assert folders.cache_folder() == Path.home() / "Library/Caches/additive"


def test_it_runs_with_a_narrow_console_and_without_what_only_linux_has(tmp_path):
    code = """
import os, signal, sys
del os.sched_getaffinity, signal.SIGHUP, signal.SIGQUIT
sys.modules["resource"] = None
from additive.cli.main import main
main()
"""
    words = ["stretch", BELL, "--factor", "1", "-o", tmp_path / "\u9418.wav"]
    environment = os.environ | {"PYTHONIOENCODING": "cp1252"}
    done = subprocess.run(
        [sys.executable, "-c", code, *words], capture_output=True, cwd=ROOT, env=environment
    )
    assert (done.returncode, b"\\u9418.wav" in done.stdout) == (0, True)
