"""Inputs that could be misread are read as they were meant, or refused with their cause."""

import json
from pathlib import Path

import numpy as np
import pytest
import soundfile as sf

from tests.signals import SOUNDS

DUET = SOUNDS / "duet.flac"


@pytest.fixture
def short(cli):
    """Two seconds at 16 kHz."""
    sf.write("short.wav", 0.3 * np.sin(0.2 * np.arange(32_000)), 16_000)
    return "short.wav"


def test_times_in_samples_count_at_the_recordings_own_rate(cli, short):
    Path("times.csv").write_text("before (samples),after (samples)\n0,0\n32000,48000\n")
    assert cli("stretch", short, "--times", "times.csv", "-o", "out.wav").status == 0
    assert sf.info("out.wav").duration == 3


@pytest.mark.parametrize(
    ("words", "text"),
    [
        ("stretch --times", "0.5,1.o\n1,2\n2,3\n"),
        ("stretch --times", "n/a,1.5\n1,2\n2,3\n"),
        ("boost --db 6 --labels", "about 0.2\t0.5\tfirst\n1\t1.5\tsecond\n"),
        ("boost --db 6 --labels", "0.2\t0.S\tfirst\n1\t1.5\tsecond\n"),
    ],
)
def test_a_bad_first_row_is_no_header(cli, short, words, text):
    Path("rows.txt").write_text(text)
    assert cli(*words.split(), "rows.txt", short, "-o", "out.wav").refused("line 1")


def test_two_clock_times_are_not_taken_for_one_of_an_hour(cli, short):
    assert cli("stretch", short, "--times", "0:01:0:02", "-o", "out.wav").refused("0:01:0:02")


@pytest.mark.parametrize(
    ("edit", "cause"),
    [({"voice": 1, "mute": "false"}, "true or false"), ({"voice": 0, "db": 6}, "voice's number")],
)
def test_an_edit_that_would_change_something_else_is_refused(cli, edit, cause):
    Path("edits.json").write_text(json.dumps({"format": "additive-edits", "version": 3, "edits": [edit]}))
    assert cli("mix", DUET, "--edits", "edits.json", "-o", "out.wav").refused(cause)


def test_a_slip_in_an_edits_file_is_named_by_its_line(cli):
    Path("edits.json").write_text('{"format": "additive-edits", "version": 3,\n"edits": [],}')
    assert cli("mix", DUET, "--edits", "edits.json", "-o", "out.wav").refused("line 2")


def test_a_selection_with_nothing_to_change_is_refused(cli, short):
    Path("pitch.csv").write_text("0,510\n2,510\n")
    assert cli("analyze", short, "-o", "short.npz").status == 0
    assert cli("synth", "short.npz", "--pitch", "pitch.csv", "-o", "out.wav").refused("--db")


def test_a_voice_that_sounds_from_the_start_has_no_negative_time(cli):
    samples, rate = sf.read(DUET)
    sf.write("cut.wav", samples[rate // 2 :], rate)
    listed = cli("voices", "cut.wav").out
    assert "0:00.0" in listed
    assert " -0:00" not in listed
