"""Playing a sound as an instrument."""

from pathlib import Path

import mido
import numpy as np
import pytest
import soundfile as sf

import additive
from sounds import instruments
from tests.signals import CORPUS, RATE, level_db

VOICE = additive.analyze(instruments.singer([(0.05, 1.4, 64)], 1.6).samples, RATE, noise=True)
PIANO = additive.analyze(instruments.piano([(0.05, 1.5, 57)], 1.7).samples, RATE, noise=True)


def cents_off(samples, key):
    hz = 440 * 2 ** ((key - 69) / 12)
    power = abs(np.fft.rfft(samples * np.hanning(len(samples)), 1 << 19)) ** 2
    grid = np.fft.rfftfreq(1 << 19, 1 / RATE)
    near = abs(grid / hz - 1) < 0.06
    return 1200 * np.log2(np.average(grid[near], weights=power[near]) / hz)


def between(samples, start, stop):
    return samples[int(start * RATE) : int(stop * RATE)]


@pytest.mark.parametrize(("name", "middle"), [("flute-A4", 69), ("sax-phrase-short", 69), ("piano", 60)])
def test_real_instruments_are_in_tune_over_two_octaves(name, middle):
    if not (path := CORPUS / "clean" / f"{name}.flac").exists():
        pytest.skip("ADDITIVE_RECORDINGS is not set")
    keys = range(middle - 12, middle + 13, 6)
    out = (
        additive.analyze(*sf.read(path)).play([(n, n + 0.8, key) for n, key in enumerate(keys)]).synthesize()
    )
    assert max(abs(cents_off(between(out, n + 0.1, n + 0.8), key)) for n, key in enumerate(keys)) < 3


def test_a_long_note_holds_its_level_and_its_vibrato_and_does_not_repeat():
    played = VOICE.play([(0, 16, 64)])
    out = played.synthesize(noise=True)
    assert np.ptp([level_db(between(out, at, at + 0.5)) for at in np.arange(0.5, 15.5, 0.5)]) < 3
    readings = [played.at(at) for at in np.arange(1, 15, 0.01)]
    pitch = np.array([each["frequency"][abs(each["frequency"] - 330).argmin()] for each in readings])
    swing = 1200 * np.log2(pitch / pitch.mean())
    assert swing[-300:].std() > 10
    assert 4 < np.fft.rfftfreq(len(swing), 0.01)[abs(np.fft.rfft(swing)).argmax()] < 7
    excerpt = between(out, 3, 5)
    matches = np.fft.irfft(np.fft.rfft(between(out, 5, 15), 1 << 20) * np.fft.rfft(excerpt, 1 << 20).conj())
    assert matches.max() < 0.95 * excerpt @ excerpt
    assert level_db(out[-200:]) < level_db(out) - 30


def test_a_struck_note_dies_away_while_it_is_held():
    out = PIANO.play([(0, 6, 60)]).synthesize()
    assert (
        level_db(between(out, 3, 3.5))
        < level_db(between(out, 1.5, 2)) - 3
        < level_db(between(out, 0, 0.5)) - 6
    )


def test_chords_velocity_bends_and_the_pedal(cli):
    track = (file := mido.MidiFile(ticks_per_beat=500)).add_track()
    messages = [
        ("control_change", 0, {"control": 64, "value": 127}),
        ("note_on", 0, {"note": 60, "velocity": 100}),
        ("note_on", 0, {"note": 67, "velocity": 100}),
        ("note_off", 200, {"note": 60}),
        ("note_off", 0, {"note": 67}),
        ("pitchwheel", 800, {"pitch": 4096}),
        ("control_change", 1000, {"control": 64, "value": 0}),
        ("note_on", 1000, {"note": 64, "velocity": 50}),
        ("note_off", 1000, {"note": 64}),
    ]
    track.extend(mido.Message(kind, time=ticks, **values) for kind, ticks, values in messages)
    file.save("tune.mid")
    VOICE.save("voice.npz")
    assert (
        cli("play", "voice.npz", "--notes", "tune.mid", "-o", "out.wav", "--sample-type", "float").status == 0
    )
    out = sf.read("out.wav")[0]
    for start, keys in ((0.3, (60, 67)), (1.2, (61, 68))):
        assert [cents_off(between(out, start, start + 0.7), key) for key in keys] == pytest.approx(
            [0, 0], abs=8
        )
    assert level_db(between(out, 2.7, 2.95)) < -60
    plain = VOICE.play([(3, 4, 65)]).synthesize()
    assert level_db(between(out, 3.3, 3.9)) - level_db(between(plain, 3.3, 3.9)) == pytest.approx(
        -12, abs=0.5
    )
    assert cli("play", "voice.npz", "--notes", "voice.npz", "-o", "bad.wav").refused(
        "holds no MusicXML score"
    )
    assert not Path("bad.wav").exists()
