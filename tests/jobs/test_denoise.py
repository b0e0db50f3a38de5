import numpy as np
import pytest
import soundfile as sf
import soxr

import additive
from benchmarks.denoise import filter_alone, kurtosis_ratio
from sounds import instruments, pieces
from tests.signals import (
    CORPUS,
    RATE,
    SOUNDS,
    amplitude_at,
    hum,
    level_db,
    needs_corpus,
    noise,
    pink,
    ratio_db,
    tone,
)

TAPE = pieces.hissy_tape()
MUSIC = TAPE.stems[0].samples


@pytest.mark.parametrize(("pure", "gain_db"), [(False, 6), (True, 4)])
def test_hiss_goes_and_the_level_stays(pure, gain_db):
    clean = additive.denoise(TAPE.samples, RATE, pure=pure)
    assert ratio_db(MUSIC, clean) > 20 + gain_db
    assert level_db(clean) == pytest.approx(level_db(MUSIC), abs=0.1)


@pytest.mark.parametrize("make", [lambda n: noise(n), pink])
def test_hiss_alone_leaves_an_even_floor(make):
    hiss = make(6 * RATE) / 100
    left = additive.denoise(hiss, RATE)
    assert level_db(left) < level_db(hiss) - 15
    assert kurtosis_ratio(hiss, left, RATE) < 1.5
    assert level_db(additive.denoise(hiss, RATE, pure=True)) < level_db(hiss) - 40


def test_reduction_sets_the_floor():
    hiss = noise(3 * RATE, 0.01)
    assert level_db(additive.denoise(hiss, RATE, reduction_db=10)) == pytest.approx(-50, abs=0.5)
    np.testing.assert_array_equal(additive.denoise(hiss, RATE, reduction_db=0), hiss)


def test_the_floor_is_found_under_a_note_held_throughout():
    held = sum(tone(220 * k, 4, 0.2 / k) for k in range(1, 40))
    assert additive.estimate_noise(held + noise(len(held), 0.003), RATE).level_db == pytest.approx(
        level_db([0.003]), abs=1.5
    )
    assert ratio_db(held, additive.denoise(held, RATE)) > 50


def test_each_channel_has_its_own_noise_and_the_image_stays():
    music = pieces.duet().samples
    clean = additive.denoise(music + noise(music.shape) * [0.01, 0.002], RATE)
    for channel, deviation in enumerate([0.01, 0.002]):
        assert level_db((clean - music)[:, channel]) < level_db([deviation]) - 4
        assert level_db(clean[:, channel]) == pytest.approx(level_db(music[:, channel]), abs=0.1)


def test_drift_is_followed():
    hiss = noise(40 * 16000) * np.geomspace(0.003, 0.012, 40 * 16000)
    left = additive.denoise(hiss, 16000)
    assert min(level_db(a) - level_db(b) for a, b in zip(np.split(hiss, 8), np.split(left, 8))) > 15


def test_silence_and_leader_tape_are_ignored():
    taped = np.tile(TAPE.samples, 2)
    samples = np.r_[np.zeros(2 * RATE), noise(2 * RATE, 1e-4), taped]
    clean = additive.denoise(samples, RATE)
    assert ratio_db(np.tile(MUSIC, 2), clean[4 * RATE :]) > 26
    assert not clean[:RATE].any()


def test_attacks_and_decays_survive():
    sound = instruments.mix([instruments.bell(4, start=0.5), instruments.drums([1.0], 4)])
    clean = additive.denoise(sound.samples + noise(4 * RATE, 0.005), RATE)
    for start, stop in [(1.0, 1.01), (3.5, 4.0)]:
        span = slice(round(start * RATE), round(stop * RATE))
        assert level_db(clean[span]) == pytest.approx(level_db(sound.samples[span]), abs=0.5)


def test_the_model_follows_a_partial_that_single_frames_hardly_show():
    faint = tone(3000, 4, 0.001)  # 23 dB below the noise
    assert amplitude_at(
        additive.denoise(faint + noise(len(faint), 0.01), RATE, pure=True), 3000
    ) == pytest.approx(0.001, rel=0.35)


def test_denoising_is_a_modifier_too():
    model = additive.analyze(TAPE.samples, RATE)
    cleaned = model.denoise(additive.estimate_noise(TAPE.samples, RATE))
    assert cleaned.n_partials < model.n_partials / 5
    assert ratio_db(MUSIC, cleaned.synthesize()) > ratio_db(MUSIC, model.synthesize()) + 3


def test_a_model_far_above_the_noise_is_left_as_it_is():
    """Its silent end points too, whose phases shape the first and last segments."""
    model = additive.analyze(MUSIC, RATE)
    faint = additive.estimate_noise(noise(RATE, 1e-6), RATE)
    assert ratio_db(model.synthesize(), model.denoise(faint).synthesize()) > 40


@pytest.mark.parametrize(("hz", "drift"), [(50, 0), (60.3, 0.1), (49.9, 0.15)])
def test_hum_goes_and_a_held_bass_note_stays(hz, drift):
    envelope = np.interp(np.arange(12 * RATE) / RATE, [4, 4.05, 7, 7.05], [0, 1, 1, 0])
    bass = envelope * (tone(49, 12, 0.2) + tone(98, 12, 0.1))
    buzz = hum(hz, 12, drift)
    clean = additive.denoise(bass + buzz + noise(len(bass), 3e-4), RATE, hum="auto")
    assert level_db(clean[: 3 * RATE]) < level_db(buzz) - 30
    assert ratio_db(bass, clean) > 27


def test_hum_is_reported_and_a_note_is_no_hum(cli):
    sf.write("hum.wav", np.tile(TAPE.samples, 2) + hum(60, 6), RATE)
    sf.write("bass.wav", sum(tone(49 * k, 4, 0.1 / k) for k in range(1, 9)) + noise(4 * RATE, 1e-3), RATE)
    outcome = cli("denoise", "hum.wav", "-o", "a.wav", "--json")
    assert outcome.json["hum_hz"] == pytest.approx(60, abs=0.05)
    assert "--hum auto" in outcome.err
    assert "cannot be told from music" in cli("denoise", "bass.wav", "-o", "b.wav", "--hum", "auto").err


def test_the_noise_may_be_given_in_three_ways(cli):
    hiss = TAPE.stems[1].samples
    sf.write("tape.wav", np.r_[hiss[::-1][:RATE], TAPE.samples], RATE, "FLOAT")
    sf.write("hiss.wav", soxr.resample(hiss, RATE, 96000), 96000, "FLOAT")
    for i, given in enumerate(["0:1", "hiss.wav", "0.json"]):
        facts = cli(
            "denoise",
            "tape.wav",
            "-o",
            f"{i}.wav",
            "--noise",
            given,
            "--save-noise",
            f"{i}.json",
            "--removed",
            "r.wav",
            "-f",
            "--json",
        ).json
        assert facts["noise_db"] == pytest.approx(level_db(hiss), abs=0.5)
        assert ratio_db(MUSIC, sf.read(f"{i}.wav")[0][RATE:]) > 25
    np.testing.assert_allclose(sf.read("2.wav")[0] + sf.read("r.wav")[0], sf.read("tape.wav")[0], atol=1e-6)


@pytest.mark.parametrize(
    ("option", "value", "cause"),
    [
        ("--noise", "2:1", "ends before"),
        ("--noise", "0:99", "region"),
        ("--noise", "0:0.01", "at least"),
        ("--noise", "no.wav", "does not exist"),
        ("--hum", "5", "from 15"),
        ("--hum", "mains", "auto, or a frequency"),
        ("--reduction", "-3", "from 0"),
    ],
)
def test_bad_options(cli, option, value, cause):
    assert cli("denoise", SOUNDS / "bell.flac", "-o", "out.wav", option, value).refused(cause)


@pytest.mark.parametrize(
    "samples", [np.zeros(0), np.zeros((RATE, 2)), np.full(RATE, 0.1), tone(440, 0.01), tone(440, 0.3)]
)
def test_nothing_to_remove(samples):
    np.testing.assert_allclose(additive.denoise(samples, RATE), samples, atol=2e-3)


@needs_corpus
@pytest.mark.parametrize("name", ["orchestra", "flute-A4", "speech-male", "mridangam"])
def test_no_harm_to_clean_recordings(name):
    samples, rate = sf.read(CORPUS / "clean" / f"{name}.flac")
    assert ratio_db(samples, additive.denoise(samples, rate)) > 30


def test_the_quietest_bar_of_dense_music_is_no_pause():
    rng = np.random.default_rng(0)
    time = np.arange(6 * RATE) / RATE
    chord = sum(np.cos(2 * np.pi * hz * time + hz) * 3 / hz for hz in 60 * 2 ** rng.uniform(0, 7, 500))
    hiss = noise(len(time), 0.001)
    swell = 10 ** np.interp(time, [0, 1, 6], [-0.5, -0.5, 0.7])
    clean = additive.denoise(chord * swell + hiss, RATE)
    assert ratio_db(chord * swell, clean) > ratio_db(chord * swell, chord * swell + hiss) - 0.5


def sung(cents, per_second):
    time = np.arange(4 * RATE) / RATE
    cycles = np.cumsum(330 * 2 ** (cents / 1200 * np.sin(2 * np.pi * per_second * time))) / RATE
    return sum(0.1 / k * np.cos(2 * np.pi * k * cycles + k * k) for k in range(1, 25))


def test_a_glide_leaves_no_hiss_in_any_band_above_it():
    voice = sung(350, 1)
    hiss = noise(len(voice), 0.005)
    before, after = (
        abs(np.fft.rfft(s * np.hanning(len(s))))[48_000:88_000].reshape(20, -1)  # 12 to 22 kHz
        for s in (hiss, additive.denoise(voice + hiss, RATE))
    )
    assert min(level_db(a) - level_db(b) for a, b in zip(before, after)) > 15


def test_following_the_glide_beats_the_filter_alone_on_vibrato():
    voice = sung(60, 5.5)
    noisy = voice + noise(len(voice), 0.015)
    assert ratio_db(voice, additive.denoise(noisy, RATE)) > ratio_db(voice, filter_alone(noisy, RATE)) + 1
