"""Edits that overlap, against the same edits made by formula."""

import math
from functools import cache

import numpy as np
import pytest
import soundfile as sf
from hypothesis import given, settings
from hypothesis import strategies as st

import additive
from additive.jobs.choice import Choice
from additive.jobs.edits import Edit, Plan
from additive.jobs.mix import mix, mixed_model, prepared
from additive.jobs.report import Report
from additive.model.source import ArraySource
from tests.signals import SOUNDS, amplitude_at, level_db, tone

RATE, SECONDS = 16000, 3
# A voice whose harmonics lie clear of the bands' edges, shifted or not.
HARMONICS = {300: 0.2, 600: 0.1, 900: 0.05}
SOUND = sum(tone(hz, SECONDS, level, RATE) for hz, level in HARMONICS.items())
EDITS = st.builds(
    Edit,
    st.builds(
        Choice,
        voices=st.sampled_from([(), ((1, None),)]),
        time=st.sampled_from([None, (0, 1), (1, 2), (0, 2), (1, 3)]),
        band=st.sampled_from([None, (0, 450), (450, 750), (450, 8000)]),
    ),
    gain_db=st.sampled_from([0, 6, -6, -math.inf]),
    semitones=st.sampled_from([0, 0, 1, -1]),
)


def by_formula(edits, second):
    for hz, level in HARMONICS.items():
        meeting = [
            edit
            for edit in edits
            if all(
                ends is None or ends[0] < at < ends[1]
                for ends, at in ((edit.choice.time, second), (edit.choice.band, hz))
            )
        ]
        yield (
            hz * 2 ** (sum(edit.semitones for edit in meeting) / 12),
            level * 10 ** (sum(edit.gain_db for edit in meeting) / 20),
        )


def on_the_recording(edits):
    source = ArraySource(SOUND, RATE)
    with mix(source, Report(), Plan(edits), grouped()._tracks.notes) as (_, blocks):
        return source.gather(block["out"] for block in blocks)


@cache
def grouped():
    return additive.analyze(SOUND, RATE).grouped()


def on_the_model(edits):
    tracks = grouped()._tracks
    todo = prepared(ArraySource(SOUND, RATE), Report(), edits, tracks.notes, None)
    return mixed_model(tracks, todo, Plan(edits), None)


@pytest.mark.parametrize("way", ["recording", "model"])
@settings(max_examples=20)
@given(st.lists(EDITS, min_size=2, max_size=3).map(tuple))
def test_gains_multiply_and_shifts_add(way, edits):
    out = (
        on_the_recording(edits)
        if way == "recording"
        else additive.Model._of(on_the_model(edits)).synthesize()
    )
    for second in (0.5, 1.5, 2.5):
        heard, wanted = (
            out[round((second - 0.25) * RATE) : round((second + 0.25) * RATE)],
            list(by_formula(edits, second)),
        )
        for hz, level in wanted:
            assert amplitude_at(heard, hz, RATE) == pytest.approx(level, rel=0.12, abs=0.012)
        assert heard.std() == pytest.approx(
            math.hypot(*(level for _, level in wanted)) / 2**0.5, rel=0.1, abs=0.01
        )


def test_mutes_that_touch_leave_no_blip():
    out = on_the_recording(tuple(Edit(Choice(time=span), -math.inf) for span in ((0.5, 1), (1, 2), (0.5, 1))))
    assert abs(out[round(0.52 * RATE) : round(1.98 * RATE)]).max() < 1e-6


def test_a_raised_voice_can_be_muted_in_a_span(cli):
    phrase, rate = sf.read(SOUNDS / "sung-phrase.flac")
    cli(
        "mix",
        SOUNDS / "sung-phrase.flac",
        "-o",
        "out.wav",
        "--edit",
        "voice=1 db=6",
        "--edit",
        "voice=1 time=1:2 db=-inf",
    )
    muted = slice(round(1.1 * rate), round(1.9 * rate))
    assert level_db(sf.read("out.wav")[0][muted]) < level_db(phrase[muted]) - 20


def test_a_curve_and_a_voice_that_are_one_sound_multiply(cli):
    sf.write("in.wav", SOUND / 2, RATE, "FLOAT")
    np.savetxt("pitch.csv", [(0, 300), (SECONDS, 300)], delimiter=",")
    cli("boost", "in.wav", "-o", "out.wav", "--voice", "1:-6", "--pitch", "pitch.csv", "--db", -6)
    assert level_db(sf.read("out.wav")[0][RATE:-RATE]) == pytest.approx(level_db(SOUND / 2) - 12, abs=0.5)


def test_clock_times(cli):
    sf.write("in.wav", np.tile(SOUND, 22), RATE, "FLOAT")
    cli("mix", "in.wav", "-o", "out.wav", "--edit", "time=1:01-1:03.5 db=-inf")
    silent = np.flatnonzero(~sf.read("out.wav")[0].reshape(-1, RATE // 10).round(6).any(axis=1))
    assert (silent[0], silent[-1]) == (611, 633)
    assert cli("peaks", "in.wav", "--at", "1:02.5", "--json").json["at"] == 62.5
    assert (
        "clock times are written"
        in cli("boost", SOUNDS / "sung-phrase.flac", "-o", "b.wav", "--db", 3, "--time", "1:30").err
    )
