"""The model's partials are the sound's own."""

import numpy as np
import pytest
import soundfile as sf

import additive
from benchmarks.truth import harmonic_wholeness
from sounds import instruments, pieces
from tests.signals import CORPUS, RATE, needs_corpus, ratio_db, tone

TIME = np.arange(3 * RATE) / RATE
FLAT = np.ones(len(TIME))
CASES = {
    **{
        f"note on {hz} Hz": [(k * hz * FLAT, 0.2 / k * FLAT) for k in range(1, 9)]
        for hz in (27.5, 41.2, 65.4, 110)
    },
    **{
        f"{hz} and {hz + 10} Hz": [(hz * FLAT, 0.2 * FLAT), ((hz + 10) * FLAT, 0.2 * FLAT)]
        for hz in (100, 440, 3000)
    },
    "three sines": [(hz * FLAT, 0.2 * FLAT) for hz in (100, 120, 140)],
    "tremolo": [
        (hz * FLAT, 0.1 + 0.09 * np.sin(2 * np.pi * 7 * TIME)) for hz in (220, 347, 513, 781, 1130, 1720)
    ],
    "wide vibrato": [
        (k * 440 * 2 ** (np.sin(2 * np.pi * 6 * TIME) / 12), 0.2 / k * FLAT) for k in range(1, 20)
    ],
}


def energies(model):
    table = model.table()
    return 10 ** (table["level_db"] / 10) * (table["end"] - table["start"])


@pytest.mark.parametrize("name", CASES)
def test_each_true_partial_is_one_track(name):
    samples = instruments.from_partials(CASES[name], RATE).samples
    model = additive.analyze(samples, RATE)
    energy = np.sort(energies(model))
    assert ratio_db(samples, model.synthesize()) > 35
    assert energy[: -len(CASES[name])].sum() < 1e-3 * energy.sum()


def test_a_bass_line_can_be_read_under_a_singer_and_drums():
    keys = [33, 36, 31, 38]
    bass = instruments.singer(
        pieces.line(keys, 0.9), 4, formants=((150, 200, 1.0),), vibrato_cents=0, breath=0
    )
    mix = instruments.mix(
        [
            bass,
            instruments.singer(pieces.line([69, 71, 73, 74], 0.9), 4),
            instruments.drums(list(np.arange(0.15, 3.8, 0.45)), 4),
        ],
        gains=[1, 1, 0.5],
    )
    model = additive.analyze(mix.samples, RATE)
    assert ratio_db(mix.samples, model.synthesize()) > 20
    for start, _, key in pieces.line(keys, 0.9):
        found = model.at(start + 0.7)
        second = abs(found["frequency"] / instruments.hz(key) - 2) < 0.4
        loudest = found["amplitude"][second, 0].argmax()
        assert found["frequency"][second][loudest] == pytest.approx(2 * instruments.hz(key), rel=0.02)


def test_peaks_finds_the_series_of_a_gliding_voice(cli):
    pitch = 200 * 2 ** (0.3 * np.sin(2 * np.pi * 1.5 * (TIME - 1)))
    sf.write(
        "glide.wav",
        instruments.from_partials([(k * pitch, 0.05 * FLAT) for k in range(1, 13)], RATE).samples,
        RATE,
    )
    found = cli("peaks", "glide.wav", "--at", 1, "--json").json
    assert found["fundamental_hz"] == pytest.approx(200, abs=1)
    assert [peak["harmonic"] for peak in found["peaks"]] == list(range(1, 13))


@needs_corpus
def test_real_harmonics_are_whole():
    figures = [
        harmonic_wholeness(
            *sf.read(str(path).replace(".pitch.csv", ".flac")), np.loadtxt(path, delimiter=",")
        )
        for path in sorted(CORPUS.glob("clean/*.pitch.csv"))
    ]
    assert np.mean([each["whole_percent"] for each in figures]) > 96
    assert np.mean([each["breaks_per_s"] for each in figures]) < 3


@pytest.mark.parametrize(
    ("samples", "rate"),
    [
        (sum(tone(300 + 20 * k, 2, 0.08, phase=k * k) for k in range(10)), 44100),
        (instruments.piano([(0.2, 2.5, 21)], 3).samples, 44100),
        (sum(tone(hz, 2, 0.2, 192000, phase=hz) for hz in (30, 440, 40000, 90000)), 192000),
    ],
    ids=["20 Hz apart", "the piano's lowest note", "low and ultrasonic"],
)
def test_sparse_sounds_that_are_hard_to_resolve(samples, rate):
    assert ratio_db(samples, additive.analyze(samples, rate).synthesize()) > 36
