"""Gains and shifts for each partial or along a curve, new columns, reversal, and Loris's bandwidths."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import additive
from additive import InputError, Model
from sounds import pieces
from tests.signals import RATE, amplitude_at, band_db, level_db, ratio_db, tone

CHORD = Model.from_partials(
    [[(0, hz, 0.2), (1, hz, 0.2)] for hz in (220, 500, 900)], sample_rate=RATE, duration=1
)


def test_each_partial_takes_its_own_gain_and_shift():
    out = CHORD.gain([0, -6, -np.inf]).pitch_shift(np.array([12, -12, 0])).synthesize()
    assert [amplitude_at(out, hz) for hz in (440, 250, 900)] == pytest.approx([0.2, 0.1, 0], abs=0.002)


def test_a_gain_curve_runs_straight_in_decibels():
    time = np.arange(RATE) / RATE
    assert (
        ratio_db(CHORD.synthesize() * 10 ** (-40 * time / 20), CHORD.gain([(0, 0), (1, -40)]).synthesize())
        > 50
    )


@given(st.floats(-150, 900))
def test_a_frequency_shift_leaves_no_energy_elsewhere(hz):
    model = additive.analyze(tone(400, 0.5) * np.hanning(RATE // 2), RATE)
    out = model.replace(frequency=abs(model.frequency + hz)).synthesize()
    assert band_db(out, 380 + hz, 420 + hz) > band_db(out, 0, 20000) - 0.01


def test_new_times_keep_the_pitch_and_new_amplitudes_the_phases():
    model = additive.analyze(tone(400), RATE, noise=True)
    assert amplitude_at(model.replace(time=2 * model.time).synthesize()[: 2 * RATE], 400) == pytest.approx(
        0.5, rel=0.02
    )
    quieter = model.replace(amplitude=model.amplitude[:, 0] / 2)
    assert ratio_db(model.synthesize() / 2, quieter.synthesize()) > 100
    assert quieter.synthesize(noise=True).shape == (RATE,)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda m: m.replace(frequency=-m.frequency), "frequency must be from 0"),
        (lambda m: m.replace(amplitude=np.nan * m.amplitude), "amplitude .* row 0 holds nan"),
        (lambda m: m.replace(time=m.time[::-1]), "time runs backward in partial 0"),
        (lambda m: m.replace(time=[1, 2]), "time must have the shape"),
        (lambda m: m.gain([1, 2]), "gain of each partial must have the shape"),
        (lambda m: m.play([(0, 1, 200)]), "key must be from 0 to 127"),
        (lambda m: m.play([(1, 1, 60)]), "end must lie after"),
        (lambda m: m.play([]), "no note"),
    ],
)
def test_a_bad_value_is_named(change, cause):
    with pytest.raises(InputError, match=cause):
        change(CHORD)


def test_reversal_is_the_samples_backward():
    model = additive.analyze(pieces.piano_strings().samples, RATE, noise=True)
    assert ratio_db(model.synthesize()[::-1], model.reverse().synthesize()) > 80
    assert ratio_db(model.synthesize(noise=True), model.reverse().reverse().synthesize(noise=True)) > 60


def test_loris_gets_its_bandwidths_back_and_they_sound_as_loud(tmp_path):
    loristrck = pytest.importorskip("loristrck")
    time = np.linspace(0, 2, 41)
    partials = [
        np.c_[time, hz + 0 * time, 0.1 + 0 * time, 0 * time, share * time / 2]
        for hz, share in ((3000, 1), (7000, 0.4))
    ]
    loristrck._core._write_sdif(partials, str(tmp_path / "loris.sdif"))
    additive.load(tmp_path / "loris.sdif").save(tmp_path / "ours.npz")
    model = additive.load(tmp_path / "ours.npz")
    assert model.save(tmp_path / "back.sdif", format="rbep") == []
    for ours, theirs in zip(loristrck.read_sdif(str(tmp_path / "back.sdif"))[0], partials, strict=True):
        np.testing.assert_allclose(ours[:, 4], theirs[:, 4], atol=1e-6)
    played = loristrck.synthesize(partials, RATE)
    for band in ((2400, 2950), (7050, 7600)):
        assert band_db(model.synthesize(noise=True), *band) == pytest.approx(band_db(played, *band), abs=1.5)
    late = model.time_stretch(2).reverse().crop(0, 1)
    assert level_db(late.synthesize(noise=True) - late.synthesize()) > level_db(late.synthesize()) - 1


def test_a_kick_on_the_first_sample_keeps_its_shape_in_a_stretch():
    time = np.arange(RATE // 2) / RATE
    kick = np.sin(2 * np.pi * (50 * time + 3 * (1 - np.exp(-time / 0.03)))) * np.exp(-time / 0.1)
    first = round(0.009 * RATE)
    assert ratio_db(kick[:first], additive.time_stretch(kick, RATE, 3)[:first]) > 12


def test_three_close_bass_partials_are_resolved():
    sound = sum(tone(hz, 1.5, 0.2, phase=hz) for hz in (100, 120, 140))
    sound *= np.hanning(len(sound))
    assert ratio_db(sound, additive.analyze(sound, RATE).synthesize()) > 36
