import numpy as np
import pytest
import soundfile as sf
from hypothesis import given
from hypothesis import strategies as st

import additive
from sounds import instruments, pieces
from tests.signals import RATE, noise, ratio_db, tone

MUSIC = instruments.with_noise(pieces.duet(), 45).samples
AT = np.arange(9000, len(MUSIC) - 9000, 8011)


def clicked(samples):
    out = samples.copy()
    for i, at in enumerate(AT):
        out[at : at + 40, i % 2] += (-1) ** i * 0.3 * np.exp(-np.arange(40) / (2 + i % 5))
    return out


def test_clicks_are_counted_and_no_other_sample_changes(cli):
    sf.write("disc.wav", clicked(MUSIC), RATE, "DOUBLE")
    facts = cli(
        "declick", "disc.wav", "-o", "out.wav", "--removed", "clicks.wav", "--sample-type", "float", "--json"
    ).json
    out, removed = sf.read("out.wav")[0], sf.read("clicks.wav")[0]
    assert facts["clicks"] == pytest.approx(len(AT), abs=2)
    assert ratio_db(MUSIC, out) > ratio_db(MUSIC, clicked(MUSIC)) + 6
    touched = np.flatnonzero(removed.any(axis=1))
    assert abs(touched[:, None] - AT).min(axis=1).max() < 256
    np.testing.assert_allclose(out + removed, clicked(MUSIC), atol=1e-6)


@pytest.mark.parametrize(
    "sound", [pieces.pop_song(), pieces.piano_strings(), instruments.drums([0.2, 0.5], 1), instruments.bell()]
)
def test_strokes_and_plucks_are_no_clicks(sound):
    samples = instruments.with_noise(sound, 45).samples
    assert ratio_db(samples, additive.declick(samples, RATE)) > 45


@pytest.mark.parametrize(("milliseconds", "depth"), [(10, 0), (30, 0), (30, 0.1), (50, 0)])
def test_a_dropout_in_a_chord_is_bridged(milliseconds, depth):
    chord = sum(tone(k * hz, 1.5, 0.1 / k, phase=k * hz) for hz in (196, 246.9, 293.7) for k in range(1, 7))
    gap, damaged = slice(30000, 30000 + milliseconds * RATE // 1000), chord + noise(len(chord), 1e-3)
    damaged[gap] *= depth
    assert ratio_db(chord[gap], additive.declick(damaged, RATE)[gap]) > 20


def test_a_pause_between_notes_is_no_dropout():
    notes = np.r_[
        tone(440, 0.5) * np.hanning(22050) ** 0.1, np.zeros(1300), tone(523, 0.5) * np.hanning(22050) ** 0.1
    ]
    assert abs(additive.declick(notes, RATE)[22100:23300]).max() < 1e-3


def test_denoise_names_the_option_and_takes_it(cli):
    crackle = clicked(MUSIC)[:, 0] + np.roll(clicked(0 * MUSIC), 4000, axis=0).sum(axis=1)
    sf.write("disc.wav", crackle, RATE, "FLOAT")
    assert "--clicks" in cli("denoise", "disc.wav", "-o", "kept.wav").err
    assert cli("denoise", "disc.wav", "--clicks", "-o", "out.wav", "--json").json["clicks"] > 25
    assert ratio_db(MUSIC[:, 0], sf.read("out.wav")[0]) > ratio_db(MUSIC[:, 0], sf.read("kept.wav")[0]) + 5


@given(st.integers(0, 4000), st.integers(1, 3), st.sampled_from([1000, 8000, 96000]), st.floats(0, 1))
def test_any_clip_keeps_its_shape(frames, channels, rate, sparse):
    samples = noise((frames, channels), seed=frames) * (noise((frames, 1), seed=1) > 4 * sparse - 1)
    for job in (additive.declick, additive.dewow):
        out = job(samples, rate)
        assert out.shape == samples.shape
        assert abs(out).max(initial=0) <= 3 * abs(samples).max(initial=0)


@pytest.mark.parametrize("shape", ["round", "ringing", "thump", "tear"])
def test_a_loud_pop_goes_with_its_thump(shape):
    time, clean = np.arange(4000) / RATE, MUSIC[:, 0]
    pop = {
        "round": np.sin(np.pi * time / 8e-4) * (time < 8e-4),
        "ringing": np.exp(-time / 0.002) * np.cos(2 * np.pi * 1500 * time),
        "thump": np.exp(-time / 1e-4) + 0.4 * np.exp(-time / 0.015) * np.sin(2 * np.pi * 60 * time),
        "tear": noise(4000, 0.35) * (time < 0.007),
    }[shape]
    damaged = clean + 0.7 * np.pad(pop, (60_000, len(clean) - 64_000))
    assert ratio_db(clean, additive.declick(damaged, RATE)) > ratio_db(clean, damaged) + 10


def test_a_dropout_of_the_treble_alone_is_bridged():
    low, high = (
        sum(tone(220 * k, 1.5, 0.1 / k, phase=k) for k in numbers) for numbers in (range(1, 7), range(13, 30))
    )
    gap, dull = slice(30000, 31300), low + high + noise(len(low), 1e-4)
    dull[gap] -= 0.95 * high[gap]
    assert ratio_db(high[gap], (additive.declick(dull, RATE) - low)[gap]) > 10


def test_the_span_the_sensitivity_and_the_list(cli):
    sf.write("disc.wav", clicked(MUSIC), RATE, "DOUBLE")
    cli(
        "declick",
        "disc.wav",
        "-o",
        "out.wav",
        "--time",
        "1:2",
        "--save-labels",
        "list.txt",
        "--sample-type",
        "double",
    )
    changed = np.flatnonzero((sf.read("out.wav")[0] != clicked(MUSIC)).any(axis=1))
    assert RATE <= changed.min() < changed.max() < 2 * RATE
    starts = np.loadtxt("list.txt", usecols=0) * RATE
    assert starts == pytest.approx(AT[(AT > RATE) & (AT < 2 * RATE)], abs=5)
    faint = MUSIC + clicked(0 * MUSIC) * np.geomspace(0.003, 0.1, len(MUSIC))[:, None]
    counts = [np.count_nonzero(additive.declick(faint, RATE, sensitivity=each) - faint) for each in (0, 1)]
    assert counts[0] < counts[1]


def test_crackle_goes_from_an_empty_groove_if_it_lies_under_the_music_too():
    music = np.pad(pieces.sung_phrase(breath=0).samples, (2 * RATE, 0)) + noise(5 * RATE, 3e-4)
    crackle = np.convolve((noise(len(music), seed=1) > 3.1) * 0.1, np.exp(-np.arange(20) / 3))[: len(music)]
    groove = slice(0, 2 * RATE)
    assert ratio_db(crackle[groove], (music + crackle - additive.declick(music + crackle, RATE))[groove]) > 10
