"""Tuning generated singers, measured on the phase of their fundamentals."""

from functools import cache
from pathlib import Path

import numpy as np
import pytest
import soundfile as sf
from scipy.signal import butter, hilbert, sosfiltfilt

import additive
from additive import Span, Voice
from sounds import instruments, pieces
from tests.scores import midi_of
from tests.signals import band_db, gains_db, ratio_db

RATE, BEAT, VIBRATO_HZ = 22050, 1.0, 5.5
SUNG = [62.3, 65.6, 68.75, 64.35]


@cache
def singer():
    return instruments.singer(pieces.line(SUNG, BEAT), 4.4, rate=RATE, vibrato_hz=VIBRATO_HZ)


@cache
def band():
    keys = instruments.piano([(0.15 + n, 1.2, key) for n in range(4) for key in (45, 52)], 4.4, rate=RATE)
    return instruments.mix(
        [singer(), keys, instruments.drums([0.15, 1.15, 2.15, 3.15], 4.4, rate=RATE)], gains=[1, 0.5, 0.5]
    )


def measured(samples, keys):
    """Each note's centre, in cents from its key, and its vibrato's depth in cents. Its ends are left out."""
    rows = []
    for n, key in enumerate(keys):
        hz = float(instruments.hz(key))
        alone = sosfiltfilt(butter(4, [hz / 1.12, hz * 1.12], "band", fs=RATE, output="sos"), samples)
        middle = slice(round((0.25 + n * BEAT) * RATE), round((0.25 + n * BEAT + 4 / VIBRATO_HZ) * RATE))
        cycles = np.unwrap(np.angle(hilbert(alone)))[middle] / (2 * np.pi)
        time = np.arange(len(cycles)) / RATE
        turn = 2 * np.pi * VIBRATO_HZ * time
        _, mean_hz, *swing = np.linalg.lstsq(np.c_[time**0, time, np.sin(turn), np.cos(turn)], cycles)[0]
        rows.append(
            (1200 * np.log2(mean_hz / hz), 1200 / np.log(2) * 2 * np.pi * VIBRATO_HZ * np.hypot(*swing) / hz)
        )
    return np.array(rows).T


@pytest.mark.parametrize("sound", [singer, band])
@pytest.mark.parametrize("vibrato", [1, 0.5, 0])
def test_notes_land_on_the_scale_with_the_vibrato_that_was_asked(sound, vibrato):
    cents, depth = measured(additive.tune(sound().samples, RATE, vibrato=vibrato), np.round(SUNG))
    assert abs(cents).max() < 4
    assert depth == pytest.approx(4 * [40 * vibrato], rel=0.15, abs=0.15 * 40 * (vibrato == 0))


def test_a_scale_a_reference_and_an_amount():
    in_d_minor = additive.tune(singer().samples, RATE, scale="D minor", reference_hz=445)
    assert measured(in_d_minor, [62, 65, 69, 64])[0] == pytest.approx(4 * [19.6], abs=4)
    before = measured(singer().samples, np.round(SUNG))[0]
    halfway = additive.tune(singer().samples, RATE, amount=0.5)
    assert measured(halfway, np.round(SUNG))[0] == pytest.approx(before / 2, abs=4)


def test_notes_outside_the_selection_are_unchanged():
    samples = band().samples
    out = additive.tune(samples, RATE, where=Voice(1) & Span(1.15, 2.15))
    assert abs(measured(out, np.round(SUNG))[0][1]) < 4
    for outside in (slice(0, RATE), slice(round(2.3 * RATE), None)):
        assert ratio_db(samples[outside], out[outside]) > 60


def test_a_model_is_tuned_alike():
    tuned = additive.analyze(singer().samples, RATE).tune().synthesize()
    assert abs(measured(tuned, np.round(SUNG))[0]).max() < 4


def test_a_score_says_which_note_was_meant(cli):
    sf.write("take.wav", singer().samples, RATE, "FLOAT")
    keys = [62, 65, 69, 65]
    Path("tune.mid").write_bytes(midi_of({"voice": [(n, n + 1, key) for n, key in enumerate(keys)]}))
    assert cli("tune", "take.wav", "--score", "tune.mid", "-o", "out.wav", "--json").json["notes_tuned"] == 4
    assert abs(measured(sf.read("out.wav")[0], keys)[0]).max() < 4
    assert cli("tune", "take.wav", "--scale", "H minor", "-o", "no.wav").refused("scale")


def test_a_note_that_is_moved_leaves_its_place(cli):
    sf.write("song.wav", band().samples, RATE, "FLOAT")
    assert cli("mix", "song.wav", "--edit", "voice=1 note=1.6 semitones=2", "-o", "out.wav").status == 0
    out, note = sf.read("out.wav")[0], slice(round(1.25 * RATE), round(2.05 * RATE))
    old = float(instruments.hz(SUNG[1])) * np.array([0.975, 1.025])
    assert band_db(out[note], *old, RATE) < band_db(band().samples[note], *old, RATE) - 20
    stems = instruments.Sound(
        out[note], RATE, stems=[instruments.Sound(stem.samples[note], RATE) for stem in band().stems]
    )
    voice_db, keys_db, _ = gains_db(stems, out[note])
    assert voice_db < -22
    assert keys_db > -4  # some of their overtones lie on the voice's
    assert band_db(out[note], 90, 240, RATE) == pytest.approx(
        band_db(band().samples[note], 90, 240, RATE), abs=0.5
    )
