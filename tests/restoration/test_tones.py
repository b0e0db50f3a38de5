import numpy as np
import pytest
import soundfile as sf

import additive
from additive.restoration.lines.hum import hum_in
from sounds import pieces
from tests.signals import RATE, amplitude_at, band_db, hum, level_db, noise, ratio_db, tone

MUSIC = np.tile(pieces.hissy_tape().stems[0].samples, 3)
HISS = noise(len(MUSIC), 1e-3)


def held(pitches, harmonics):
    return sum(tone(hz * k, 9, 0.1 / k, phase=k + hz) for hz in pitches for k in range(1, harmonics + 1))


@pytest.mark.parametrize("level", [1, 0.03])
@pytest.mark.parametrize(
    "music",
    [
        held(49.45 * np.array([1, 1.5, 2, 2.52]), 6),
        held(49.45 * np.array([2, 3, 4]), 1),
        held([100, 150, 200], 1),
        held([100, 150, 200], 5),
    ],
    ids=["chord", "fifth", "drone", "rich drone"],
)
def test_held_music_is_not_taken_for_hum(cli, music, level):
    sf.write("in.wav", level * (music + HISS) / 2, RATE, "FLOAT")
    assert "--hum" not in cli("denoise", "in.wav", "-o", "a.wav").err
    assert "cannot be told from music" in cli("denoise", "in.wav", "-o", "b.wav", "--hum", "auto").err
    assert level_db(sf.read("b.wav")[0]) == pytest.approx(level_db(level * music / 2), abs=0.2)


@pytest.mark.parametrize(
    ("hz", "option"),
    [(48.1, "auto"), (51.9, "auto"), (57.7, "60"), (62.3, "auto"), (49.2, "49.2"), (55, "55")],
)
def test_hum_goes_at_any_speed(cli, hz, option):
    buzz = hum(hz, 9) / 4
    sf.write("in.wav", MUSIC + buzz + HISS / 10, RATE, "FLOAT")
    facts = cli("denoise", "in.wav", "-o", "out.wav", "--hum", option, "--reduction", 0, "--json").json
    assert facts["hum_hz"] == pytest.approx(hz, abs=0.05)
    left = sf.read("out.wav")[0] - MUSIC
    assert amplitude_at(left, hz) < amplitude_at(buzz, hz) / 10


@pytest.mark.parametrize("lost", [100, 367, 700])
def test_hum_is_followed_across_a_splice(lost):
    whole = hum(50.1, 9)
    spliced = np.r_[whole[: 4 * RATE], whole[4 * RATE + lost :]]
    left = spliced - hum_in((spliced + HISS[lost:] / 3)[:, None], RATE, 50.1)[:, 0]
    assert max(map(level_db, np.array_split(left, 36)[1:-1])) < level_db(spliced) - 30


def whistle(hz, wobble):
    time = np.arange(len(MUSIC)) / RATE
    return 0.01 * np.cos(2 * np.pi * np.cumsum(hz * (1 + wobble * np.sin(2 * np.pi * 1.5 * time))) / RATE)


@pytest.mark.parametrize(("hz", "wobble"), [(15734, 0), (15734, 0.0005), (7300, 0), (9100, 0.0003)])
@pytest.mark.parametrize("way", ["region", "profile", "blind"])
def test_a_steady_tone_goes(cli, hz, wobble, way):
    music, whine = MUSIC * (np.arange(len(MUSIC)) > 2 * RATE), whistle(hz, wobble)
    sf.write("in.wav", music + whine + HISS, RATE, "FLOAT")
    additive.estimate_noise(whine + HISS, RATE, region=(3, 5)).save("deck.json")
    options = {"region": ("--noise", "0:2"), "profile": ("--noise", "deck.json"), "blind": ("--tones",)}[way]
    facts = cli("denoise", "in.wav", "-o", "out.wav", *options, "--json").json
    assert min(abs(np.array(facts["tones_hz"]) / hz - 1)) < 0.001
    out = sf.read("out.wav")[0]
    assert band_db(out - music, hz - 15, hz + 15) < level_db(whine) - 25
    assert ratio_db(music, out) > ratio_db(music, music + HISS)


def test_a_lone_tone_is_reported_and_a_held_note_is_not(cli):
    sf.write("whine.wav", MUSIC + whistle(15734, 0) + HISS, RATE, "FLOAT")
    sf.write("note.wav", held([440], 4) + HISS, RATE, "FLOAT")
    assert "15,734 Hz (-43 dBFS) was kept; --tones" in cli("denoise", "whine.wav", "-o", "a.wav").err
    assert amplitude_at(sf.read("a.wav")[0], 15734) == pytest.approx(0.01, rel=0.1)
    assert "No steady tone" in cli("denoise", "note.wav", "-o", "b.wav", "--tones").err
