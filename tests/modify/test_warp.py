import numpy as np
import pytest
import soundfile as sf
from hypothesis import given
from hypothesis import strategies as st
from scipy.signal import butter, sosfilt

import additive
from benchmarks import oneway
from sounds import instruments, pieces
from tests.signals import RATE, SOUNDS, amplitude_at, band_db, level_db, noise, ratio_db, tone

SUNG = pieces.sung_phrase().samples
MODEL = additive.analyze(SUNG, RATE, noise=True)


def frequency_of(samples):
    return additive.spectrum.fit_sinusoids(samples.astype(float), RATE).frequency[0]


@pytest.mark.parametrize(("semitones", "factor"), oneway.CASES)
def test_against_sounds_rendered_at_the_new_pitch_or_length(semitones, factor):
    limits = {"cents": 1, "level_db": 0.5, "formant_percent": 3, "attack_ms": 2}
    assert {
        key: value
        for key, value in oneway.errors(oneway.ours, semitones, factor).items()
        if value >= limits[key]
    } == {}


@pytest.mark.parametrize(("semitones", "factor"), [(5, 1), (0, 2.5)])
def test_a_pulse_train_keeps_its_shape(semitones, factor):
    time = np.arange(2 * RATE) / RATE
    pitch = 150 * 2 ** (0.03 * np.sin(2 * np.pi * 5 * time))
    # The harmonics enter one after another, so that no attack ties their phases.
    pulses = instruments.from_partials(
        [(k * pitch, 0.03 * (time / 0.1 - 0.3 * k).clip(0, 1)) for k in range(1, 16)], RATE, None
    ).samples
    out = oneway.ours(pulses, semitones, factor, False)
    assert np.percentile(out[-len(out) // 2 :], 99.9) > 0.93 * 15 * 0.03


def test_channels_stay_in_step():
    out = additive.pitch_shift(np.c_[SUNG, -0.5 * SUNG], RATE, 3)
    assert ratio_db(-0.5 * out[:, 0], out[:, 1]) > 50


@pytest.mark.parametrize(("semitones", "factor"), [(2, 1), (0, 1.7)])
def test_a_held_tone_shows_no_seam(semitones, factor):
    out = oneway.ours(tone(440, 17), semitones, factor, False)
    fit = additive.spectrum.fit_at(out, RATE, frequencies_hz=[440 * 2 ** (semitones / 12)])
    assert fit.amplitude == pytest.approx([0.5], rel=0.002)
    assert abs(np.diff(out[:-100], 4)).max() < 2e-4


def test_amounts_may_be_curves():
    glide = additive.pitch_shift(tone(400, 2), RATE, [(0.5, 0), (1.5, 12)])
    assert [frequency_of(glide[at - 300 : at + 300]) for at in (9000, RATE, 80000)] == pytest.approx(
        [400, 400 * 2**0.5, 800], abs=0.5
    )
    slowed = additive.time_stretch(instruments.bell(2, start=1).samples, RATE, [(0, 1), (2, 3)])
    assert len(slowed) == 4 * RATE
    assert np.argmax(abs(slowed) > 0.02) / RATE == pytest.approx(1.5, abs=0.002)


def test_an_attack_stays_single_and_sharp():
    out = additive.time_stretch(instruments.drums([0.25], 1).samples, RATE, 4)
    assert level_db(out[: RATE - 100]) < level_db(out[RATE : RATE + 441]) - 50
    assert (np.diff([level_db(part) for part in np.split(out[RATE : RATE + 26460], 6)]) < 0).all()


@pytest.mark.parametrize(("semitones", "factor"), [(-4, 1), (0, 0.6), (0, 3)])
def test_noise_keeps_its_level(semitones, factor):
    hiss = noise(2 * RATE, 0.05)
    assert level_db(oneway.ours(hiss, semitones, factor, False)) == pytest.approx(level_db(hiss), abs=1)


def test_partials_past_nyquist_do_not_alias():
    assert level_db(additive.pitch_shift(tone(15000), RATE, 12)) < -60


def test_a_saved_model_sounds_whole_with_its_noise(tmp_path):
    hiss = noise(RATE, 0.05)
    additive.analyze(hiss, RATE, noise=True, max_points_per_second=500).save(tmp_path / "hiss.npz")
    model = additive.load(tmp_path / "hiss.npz")
    assert level_db(model.synthesize()) < level_db(hiss) - 6
    for changed in (model, model.time_stretch(2).pitch_shift(-3), model.gain(-6).gain(6)):
        assert level_db(changed.synthesize(noise=True)) == pytest.approx(level_db(hiss), abs=0.7)
    with pytest.raises(additive.InputError, match="noise=True"):
        additive.analyze(hiss, RATE).synthesize(noise=True)


def test_one_voice_is_retuned_inside_a_mix(cli):
    cli("shift", SOUNDS / "duet.flac", "--voice", 1, "--semitones", -1, "-o", "out.wav")
    out, low = sf.read("out.wav")[0], pieces.duet().stems[1].samples
    assert [(voice.lowest, voice.highest) for voice in additive.voices(out, RATE)[:2]] == [
        ("G#4", "C#5"),
        ("E3", "G3"),
    ]
    assert np.sum(out * low) / np.sum(low * low) == pytest.approx(1, abs=0.06)


def test_a_model_shifts_a_selection_and_leaves_the_rest():
    both = (
        additive.analyze(tone(300) + tone(2000), RATE).pitch_shift(12, where=additive.Band(1000)).synthesize()
    )
    assert amplitude_at(both - tone(300), 300) < 1e-3
    assert amplitude_at(both, 4000) == pytest.approx(0.5, rel=0.01)


def test_modifiers_chain_and_never_change_their_input():
    before = MODEL.synthesize(noise=True)
    one, other = (
        MODEL.gain(3).pitch_shift(2).time_stretch(1.5),
        MODEL.time_stretch(1.5).pitch_shift(2).gain(3),
    )
    assert one.duration == other.duration == 4.5
    assert (
        level_db(one.synthesize())
        == pytest.approx(level_db(other.synthesize()), abs=0.05)
        == level_db(SUNG) + 3
    )
    np.testing.assert_array_equal(MODEL.synthesize(noise=True), before)
    assert MODEL.gain(0).pitch_shift(0).time_stretch(1) is MODEL
    np.testing.assert_array_equal(additive.time_stretch(additive.pitch_shift(SUNG, RATE, 0), RATE, 1), SUNG)


@given(st.integers(0, 9000), st.floats(0.05, 6), st.floats(-48, 48), st.booleans())
def test_lengths_are_exact(frames, factor, semitones, keep):
    samples = SUNG[6000 : 6000 + frames]
    assert additive.time_stretch(samples, RATE, factor).shape == (round(frames * factor),)
    shifted = additive.pitch_shift(samples, RATE, semitones, keep_formants=keep)
    assert shifted.shape == (frames,)
    assert abs(shifted).max(initial=0) < 10


def test_synth_takes_the_modifiers(cli):
    additive.Model.from_partials([[(0, 440, 0.5), (1, 440, 0.5)]], duration=1).save("tone.npz")
    cli("synth", "tone.npz", "-o", "out.wav", "--semitones", 12, "--factor", 2, "--db", -20)
    assert ratio_db(tone(880, 2, 0.05, phase=0), sf.read("out.wav")[0]) > 80


@pytest.mark.parametrize(
    ("command", "cause"),
    [
        ("shift --semitones 100", "-48 to 48"),
        ("stretch --factor 0", "from 0.05"),
        ("stretch --factor nan", "from 0.05"),
        ("stretch --factor 0:1,2", "two values"),
        ("shift --semitones up", "does not exist"),
    ],
)
def test_absurd_amounts_name_the_limits(cli, command, cause):
    assert cli(*command.split(), SOUNDS / "bell.flac", "-o", "out.wav").refused(cause)


def test_a_low_note_is_shifted_and_keeps_its_pitch_when_stretched():
    low = sum(tone(41.2 * k, 2, 0.2 / k, phase=k) for k in range(1, 9))
    assert amplitude_at(additive.pitch_shift(low, RATE, 3), 41.2 * 2**0.25) == pytest.approx(0.2, rel=0.03)
    assert amplitude_at(additive.time_stretch(low, RATE, 1.5), 41.2) == pytest.approx(0.2, rel=0.03)


@pytest.mark.parametrize("factor", [1.25, 1.35, 2, 8])
def test_high_harmonics_of_a_vibrato_stay_lines(factor):
    pitch = 440 * 2 ** (np.sin(2 * np.pi * 6 * np.arange(RATE) / RATE) / 12)
    sung = instruments.from_partials([(k * pitch, np.full(RATE, 0.2 / k)) for k in range(1, 20)], RATE)
    out = additive.time_stretch(sung.samples, RATE, factor)
    phase = 2 * np.pi * np.cumsum(np.interp(np.arange(len(out)) / factor, np.arange(RATE), pitch)) / RATE
    middle = slice(len(out) // 8, len(out) // 8 + len(out) * 3 // 4 // 1024 * 1024)

    def along(numbers):
        return level_db(
            np.array(
                [
                    abs((out * np.exp(-1j * k * phase))[middle].reshape(-1, 1024) @ np.blackman(1024))
                    for k in numbers
                ]
            )
        )

    assert along(np.arange(11, 20)) - along(np.arange(11, 20) + 0.5) > 35


@pytest.mark.parametrize("factor", [2, 8])
def test_a_tone_burst_keeps_its_pitch(factor):
    gate = np.interp(np.arange(RATE) / RATE, [0.3, 0.305, 0.345, 0.35], [0, 1, 1, 0])
    out = additive.time_stretch(gate * tone(1000) + noise(RATE, 1e-4), RATE, factor)
    assert band_db(out, 930, 1070) == pytest.approx(band_db(out, 0, RATE), abs=0.2)


@pytest.mark.parametrize(
    "sound", [SUNG, instruments.drums([0.1, 0.4], 1).samples, instruments.bell(1).samples]
)
@pytest.mark.parametrize("semitones", [-4, 2, 5])
def test_keeping_formants_keeps_loudness_and_peaks(sound, semitones):
    out = additive.pitch_shift(sound, RATE, semitones, keep_formants=True)
    assert level_db(out) == pytest.approx(level_db(sound), abs=1)
    assert abs(out).max() < 10 ** (3 / 20) * abs(sound).max()


def test_formants_move_alone():
    truth = oneway.vowel(1, 1, 2 ** (3 / 12))
    levels = (
        oneway.along(each, truth)[0]
        for each in (additive.pitch_shift(oneway.vowel().samples, RATE, 0, formants=3), truth.samples)
    )
    assert np.std(np.subtract(*levels)) < 1.5


@pytest.mark.parametrize("hit", [instruments.drums([0], 1).samples, instruments.bell(1, start=0).samples])
@pytest.mark.parametrize("factor", [2, 8, 30])
def test_a_hit_on_the_first_sample_is_kept(hit, factor):
    assert ratio_db(hit[:300], additive.time_stretch(hit[: RATE // 2], RATE, factor)[:300]) > 9


def test_noise_keeps_its_place_in_each_band(tmp_path):
    rumble, hiss = (
        sosfilt(butter(4, 120, fs=RATE, output="sos"), noise(2 * RATE)),
        noise(2 * RATE, 0.02, seed=1),
    )
    samples = np.c_[rumble + hiss, rumble]
    additive.analyze(samples, RATE, noise=True).save(tmp_path / "noise.npz")
    by_model = additive.load(tmp_path / "noise.npz").time_stretch(2).synthesize(noise=True)
    for left, right in (additive.time_stretch(samples, RATE, 2).T, by_model.T):
        assert band_db(right, 2000, 20000) < band_db(left, 2000, 20000) - 40
        assert band_db(left - right, 20, 120) < band_db(left, 20, 120) - 25


def test_a_saved_model_keeps_the_samples_of_an_attack(tmp_path):
    drum, attack = instruments.drums([0.25], 1).samples, slice(RATE // 4, RATE // 4 + 220)
    additive.analyze(drum, RATE, noise=True).save(tmp_path / "drum.npz")
    assert ratio_db(drum[attack], additive.load(tmp_path / "drum.npz").synthesize(noise=True)[attack]) > 20


@pytest.mark.parametrize(
    ("options", "seconds", "attack"),
    [
        ("--to 0:03", 3, 1.5),
        ("--tempo 120:96", 2.5, 1.25),
        ("--times 1:1.6,2:2.2", 2.2, 1.6),
        ("--hold 0.5:3", 5, 4),
    ],
)
def test_a_length_a_tempo_rows_of_times_and_a_hold(cli, options, seconds, attack):
    sf.write("bell.wav", instruments.bell(2, start=1).samples, RATE)
    assert cli("stretch", "bell.wav", *options.split(), "-o", "out.wav").status == 0
    out = sf.read("out.wav")[0]
    assert (len(out) / RATE, np.argmax(abs(out) > 0.02) / RATE) == pytest.approx((seconds, attack), abs=0.003)


def test_a_held_moment_keeps_its_tone_and_its_noise_lives():
    sound = tone(440, amplitude=0.2) + noise(RATE, 0.01)
    held = additive.time_stretch(sound, RATE, times=[(0.5, 0.5), (0.51, 8.51), (1, 9)])[RATE : 8 * RATE]
    for second in np.split(held, 7):
        assert band_db(second, 400, 480) == pytest.approx(band_db(sound, 400, 480), abs=0.5)
        assert band_db(second, 2000, 16000) == pytest.approx(band_db(sound, 2000, 16000), abs=2)
    power = abs(np.fft.rfft(held[:RATE] * np.hanning(RATE)))[2000:16000] ** 2
    assert power.max() < 30 * power.mean()  # no line whistles


@pytest.mark.parametrize("semitones", [-5, 4])
def test_a_shift_keeps_the_claps_of_applause_in_their_places(semitones):
    applause = instruments.patter(2, per_second=40).samples
    before, after = (
        np.log(np.square(each).reshape(-1, 441).sum(axis=1) + 1e-3)
        for each in (applause, additive.pitch_shift(applause, RATE, semitones))
    )
    assert np.corrcoef(before, after)[0, 1] > 0.9


@pytest.mark.parametrize("semitones", [2, 5])
def test_a_shifted_drum_gains_no_thump(semitones):
    hits = sosfilt(butter(8, 110, "high", fs=RATE, output="sos"), instruments.struck(
        [(0.2 + 0.3 * n, hz, 0.3, 0.03) for n in range(5) for hz in (160, 290, 470)], 2, RATE, 0).samples)  # fmt: skip
    assert band_db(additive.pitch_shift(hits, RATE, semitones), 0, 50) < level_db(hits) - 40


@pytest.mark.parametrize("quality", ["fast", "best"])
def test_a_shift_takes_a_quality(quality):
    out = additive.pitch_shift(tone(400), RATE, 12, quality=quality)
    assert amplitude_at(out, 800) == pytest.approx(0.5, rel=0.01)
