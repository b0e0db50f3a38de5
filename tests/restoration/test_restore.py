"""`restore` and the faults that only it and `declip` mend."""

import re
from pathlib import Path

import numpy as np
import pytest
import soundfile as sf
import soxr
from scipy.signal import butter, sosfilt

import additive
from sounds import instruments, pieces
from tests.signals import (
    CORPUS,
    RATE,
    amplitude_at,
    band_db,
    hum,
    level_db,
    needs_corpus,
    noise,
    ratio_db,
    tone,
)

MUSIC = pieces.pop_song().samples.mean(axis=1)[: 6 * RATE]
RUMBLE = sosfilt(butter(4, (5, 22), "band", fs=RATE, output="sos"), noise(len(MUSIC), seed=2))
RUMBLE *= 0.2 * MUSIC.std() / RUMBLE.std()
CLICKS = np.convolve(np.arange(len(MUSIC)) % 9973 == 5000, 0.4 * np.exp(-np.arange(30) / 4))[: len(MUSIC)]
HISS = noise(len(MUSIC), 0.02 * MUSIC.std())


def found_in(samples):
    return {finding.fault for finding in additive.diagnose(samples, RATE) if finding.found}


@pytest.mark.parametrize(("low", "high", "gain"), [(-0.15, 0.15, 1), (-0.2, 0.12, 1), (-1, 0.13, 0.3)])
def test_hard_clipping_is_undone_and_no_other_sample_changes(low, high, gain):
    music = MUSIC[: 2 * RATE]
    clipped, lost = gain * music.clip(low, high), (music <= low) | (music >= high)
    out = additive.declip(clipped, RATE)
    assert ratio_db(gain * music, out) > ratio_db(gain * music, clipped) + 10
    inside = (music > 0.998 * low) & (music < 0.998 * high)
    np.testing.assert_array_equal(out[inside], clipped[inside])
    assert (abs(out[lost]) >= abs(clipped[lost]) - 1e-7).all()


def test_saturation_is_undone():
    music = MUSIC[: 3 * RATE]
    saturated = 0.12 * np.tanh(music / 0.12)
    assert ratio_db(music, additive.declip(saturated, RATE)) > ratio_db(music, saturated) + 6


def test_peaks_past_full_scale_are_not_clipped_again(cli):
    music = MUSIC[: 2 * RATE] / 0.15
    sf.write("hot.wav", music.clip(-1, 1), RATE, "PCM_16")
    assert "`additive declip`" in (outcome := cli("declick", "hot.wav", "-o", "a.wav", "--json")).err
    assert outcome.json["clicks"] < 3
    facts = cli("declip", "hot.wav", "-o", "out.wav", "--json").json
    assert facts["clipped_percent"] == pytest.approx(100 * np.mean(abs(np.trim_zeros(music)) >= 1), rel=0.05)
    assert ratio_db(music, sf.read("out.wav")[0] * 10 ** (facts["lowered_db"] / 20)) > 25


def test_rumble_and_dc_go_and_an_organ_pedal_stays():
    pedal = tone(16.35, 6, 0.1) + tone(32.7, 6, 0.1)
    out = additive.restore(MUSIC + pedal + RUMBLE + 0.02, RATE, only="rumble,dc")
    assert [amplitude_at(out, hz) for hz in (16.35, 32.7)] == pytest.approx([0.1, 0.1], rel=0.1)
    assert abs(out.mean()) < 1e-3
    assert band_db(out, 1, 13) < band_db(RUMBLE, 1, 13) - 15
    assert not found_in(MUSIC + pedal) & {"rumble", "dc"}
    assert found_in(np.full(2 * RATE, 0.5)) == {"dc"}


@pytest.mark.parametrize(
    ("faults", "damage"),
    [
        ({"clicks", "hum"}, lambda x: x + CLICKS + 0.4 * hum(49.6, 6)),
        ({"clipping", "rumble"}, lambda x: (x + RUMBLE).clip(-0.16, 0.16)),
    ],
)
def test_it_finds_what_is_there_and_nothing_else(faults, damage):
    worn = damage(MUSIC + HISS)
    assert found_in(worn) == faults | {"hiss"}
    assert ratio_db(MUSIC, additive.restore(worn, RATE)) > ratio_db(MUSIC, worn) + 7


LINE = [(0.25 * n, 0.22, key) for n, key in enumerate([57, 57, 57, 57, 60, 64, 45, 45, 69, 52, 52, 57])]


@pytest.mark.parametrize(
    "sound",
    [
        *(instruments.synthesizer(LINE, 3, wave=wave) for wave in ("saw", "square", "sine")),
        instruments.synthesizer([(0, 2, 45)], 2),
        instruments.synthesizer([(0.25 * n, 0.22, 69) for n in range(8)], 2, wave="sine"),
        instruments.piano([(0, 20, 69)], 4),
        pieces.pop_song(),
        pieces.sung_phrase(breath=0),
    ],
    ids=["saws", "squares", "sines", "a saw", "staccato", "a held piano note", "a song", "a singer"],
)
def test_clean_sound_is_left_alone(sound):
    assert ratio_db(sound.samples, additive.restore(sound.samples, RATE)) > 35
    assert ratio_db(sound.samples, additive.declick(sound.samples, RATE)) > 45


def test_a_held_piano_note_is_no_steady_tone(cli):
    sf.write("note.wav", instruments.with_noise(instruments.piano([(0, 20, 84)], 4), 40).samples, RATE)
    assert cli("denoise", "note.wav", "-o", "out.wav", "--json").json["tones_hz"] == []


@pytest.mark.parametrize(
    ("per_second", "ring", "gain"), [(150, 0.004, 1), (3000, 0.004, 1), (600, 0.0005, 0.3)]
)
def test_applause_and_rain_after_music_stay(per_second, ring, gain):
    after = gain * instruments.patter(5, per_second=per_second, ring=ring).samples
    tape = np.r_[MUSIC, after] + noise(11 * RATE, 0.02 * MUSIC.std())
    for job in (additive.denoise, additive.restore):
        assert level_db(job(tape, RATE)[-len(after) :]) > level_db(after) - 1


@pytest.mark.parametrize("rate", [22050, 96000, 192000])
def test_every_repair_gains_alike_at_every_rate(rate):
    def gains(rate):
        music, hiss, clicks = (soxr.resample(each[: 3 * RATE], RATE, rate) for each in (MUSIC, HISS, CLICKS))
        cases = {
            additive.declick: (music + hiss, music + hiss + clicks),
            additive.declip: (music, music.clip(-0.15, 0.15)),
            additive.denoise: (music, music + 5 * hiss),
        }
        return [
            ratio_db(clean, job(worn, rate)) - ratio_db(clean, worn) for job, (clean, worn) in cases.items()
        ]

    assert (np.array(gains(rate)) > np.minimum(gains(RATE), 16) - 4).all()


def test_the_command_reports_checks_and_is_overruled(cli):
    Path("box").mkdir()
    sf.write("box/a.wav", worn := MUSIC + HISS + 0.4 * hum(49.6, 6), RATE, "FLOAT")
    sf.write("box/b.wav", MUSIC[: 2 * RATE].clip(-0.15, 0.15), RATE, "FLOAT")
    said = cli("restore", "box/a.wav", "-o", "out.wav", "--removed", "gone.wav").out
    assert "\n  no clipping, no dropouts, no clicks, " in said
    line = re.search(r"  hum at 49.6 Hz, (-\d+) dBFS \(so it plays (.*)% slow\): removed\n", said)
    assert [float(line[1]), float(line[2])] == [pytest.approx(-43, abs=2), pytest.approx(0.8, abs=0.21)]
    np.testing.assert_allclose(sf.read("out.wav")[0] + sf.read("gone.wav")[0], worn, atol=1e-6)
    head, a, b = (line.split() for line in cli("restore", "box", "--check").out.splitlines()[:3])
    assert (head[1], a[1], b[1][-1], "49.6" in a) == ("clipping", "-", "%", True)
    assert sorted(path.name for path in Path("box").iterdir()) == ["a.wav", "b.wav"]
    findings = cli("restore", "box/a.wav", "-o", "kept.wav", "--skip", "hum,hiss", "--json").json["findings"]
    assert not any(each["mended"] for each in findings)
    np.testing.assert_array_equal(sf.read("kept.wav")[0], sf.read("box/a.wav")[0])
    assert cli("restore", "box/a.wav", "-o", "x.wav", "--only", "humm").refused("clipping, dropouts")
    assert cli("restore", "box/a.wav").refused("--check")


@pytest.mark.parametrize("frames", [0, 1, 100, 5000])
@pytest.mark.parametrize("level", [0, 0.1])
def test_any_scrap_keeps_its_shape(frames, level):
    for job in (additive.restore, additive.declip):
        assert job(noise((frames, 2), level), 8000).shape == (frames, 2)


@needs_corpus
def test_real_clean_recordings_are_left_alone():
    for path in sorted(CORPUS.glob("clean/*.flac")):
        samples, rate = sf.read(path)
        assert ratio_db(samples, additive.restore(samples, rate, skip="hiss")) > 35, path.name
