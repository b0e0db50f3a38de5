import numpy as np
import pytest
import soundfile as sf

import additive
from benchmarks.restore import played_at
from sounds import instruments, pieces
from tests.signals import CORPUS, RATE, SOUNDS, hum, needs_corpus, noise, ratio_db, tone

KEYS = np.random.default_rng(0).integers(48, 76, 28)
PIANO = instruments.piano([(0.1 + 0.35 * i, 1.5, key) for i, key in enumerate(KEYS)], 10).samples
TIME = np.arange(len(PIANO)) / RATE
KNOTS = np.random.default_rng(1).normal(0, 0.005, 31)
CURVES = {
    "periodic": 0.01 * np.sin(2 * np.pi * 0.55 * TIME),
    "irregular": sum(depth * np.sinc(3 * TIME - i) for i, depth in enumerate(KNOTS)),
}


def cents_off(rows, log_speed):
    inner = slice(RATE // 2, -RATE // 2)
    return 1731 * np.std((np.log(np.interp(TIME, *rows.T)) - log_speed)[inner])


@pytest.mark.parametrize("name", CURVES)
def test_a_piano_comes_out_steady_at_its_length(cli, name):
    sf.write("tape.wav", played_at(PIANO, CURVES[name]), RATE, "FLOAT")
    facts = cli("dewow", "tape.wav", "-o", "out.wav", "--save-speed", "speed.csv", "--json").json
    assert cents_off(np.loadtxt("speed.csv", delimiter=",", skiprows=1), CURVES[name]) < 2
    assert facts["wow_cents"] == pytest.approx(1731 * CURVES[name].std(), rel=0.15)
    assert name != "periodic" or facts["wow_hz"] == pytest.approx(0.55, abs=0.02)
    out = sf.read("out.wav")[0]
    assert len(out) == len(PIANO)
    assert cents_off(additive.find_wow(out, RATE), 0) < 2
    cli("dewow", "tape.wav", "-o", "again.wav", "--speed", "speed.csv")
    assert ratio_db(out, sf.read("again.wav")[0]) > 50


def test_a_bias_tone_tells_the_speed_under_a_singer(cli):
    sung = instruments.singer(pieces.line(60 + KEYS[:16] % 9, 0.6), 10).samples
    sf.write(
        "tape.wav",
        played_at(sung + tone(15000, 10, 1e-3) + noise(len(sung), 1e-4), CURVES["irregular"]),
        RATE,
        "FLOAT",
    )
    assert (
        cli("dewow", "tape.wav", "-o", "out.wav", "--save-speed", "speed.csv", "--json").json["wow_from"]
        == "tone"
    )
    assert cents_off(np.loadtxt("speed.csv", delimiter=",", skiprows=1), CURVES["irregular"]) < 2


@pytest.mark.parametrize("name", ["sung-phrase", "duet", "bell", "piano-strings"])
def test_vibrato_is_no_wow_and_nothing_changes(cli, name):
    assert "nothing was changed" in cli("dewow", SOUNDS / f"{name}.flac", "-o", "out.flac").err
    np.testing.assert_array_equal(sf.read("out.flac")[0], sf.read(SOUNDS / f"{name}.flac")[0])


def test_a_given_speed_is_undone_in_every_channel():
    rows = np.c_[TIME, np.exp(CURVES["periodic"])][::441]
    wavering = np.cos(2 * np.pi * 5000 * (np.cumsum(np.exp(CURVES["periodic"])) - 1) / RATE)
    out = additive.dewow(np.c_[wavering, -wavering], RATE, speed=rows)[100 : 9 * RATE]
    assert ratio_db(np.outer(tone(5000, 9, 1, phase=0)[100:], [1, -1]), out) > 30
    assert len(additive.dewow(tone(440), RATE, speed=1.25)) == 1.25 * RATE
    with pytest.raises(additive.InputError, match=r"0\.5 to 2"):
        additive.dewow(tone(440), RATE, speed=[(0, 1), (1, 0)])


SUNG = instruments.singer(pieces.line(60 + KEYS[:16] % 9, 0.6), 10).samples


@pytest.mark.parametrize("mains", [50, 60])
def test_hum_shows_a_drift_under_a_singer(cli, mains):
    drift = 0.12 * (TIME / 10 - 0.5)
    sf.write(
        "tape.wav", played_at(SUNG + 0.2 * hum(mains, 10) + noise(len(SUNG), 1e-3), drift), RATE, "FLOAT"
    )
    facts = cli("dewow", "tape.wav", "-o", "out.wav", "--save-speed", "speed.csv", "--json").json
    assert (facts["wow_from"], facts["drift_percent"]) == ("hum", pytest.approx(12, abs=1))
    assert cents_off(np.loadtxt("speed.csv", delimiter=",", skiprows=1), drift) < 4


def test_hum_shows_wow_that_does_not_repeat_and_a_constant_error(cli):
    tape = played_at(SUNG + 0.5 * hum(49, 10) + noise(len(SUNG), 3e-4), CURVES["irregular"])
    sf.write("tape.wav", tape, RATE, "FLOAT")
    facts = cli("dewow", "tape.wav", "-o", "out.wav", "--save-speed", "speed.csv", "--json").json
    assert cents_off(np.loadtxt("speed.csv", delimiter=",", skiprows=1), CURVES["irregular"]) < 3
    assert facts["speed_percent"] == pytest.approx(-2 + 100 * CURVES["irregular"].mean(), abs=0.1)


def test_a_singer_alone_is_no_evidence(cli):
    sf.write("solo.wav", played_at(SUNG, CURVES["periodic"] / 2), RATE, "FLOAT")
    assert "one voice alone" in cli("dewow", "solo.wav", "-o", "out.wav").err
    np.testing.assert_array_equal(sf.read("out.wav")[0], sf.read("solo.wav")[0])


def test_an_organ_keeps_its_tremulant():
    chord = sum(tone(k * hz, 10, 0.05 / k) for hz in (130.8, 196, 311.1, 466.2) for k in range(1, 6))
    assert (additive.find_wow(played_at(chord, 0.004 * np.sin(2 * np.pi * 6 * TIME)), RATE)[:, 1] == 1).all()


@needs_corpus
def test_a_band_whose_bass_follows_the_wow_is_steadied():
    song = sum(sf.read(path)[0] for path in (CORPUS / "mixes/rock-song").glob("*.flac")).mean(axis=1)
    time = np.arange(len(song)) / RATE
    found = []
    for hz in (0.6, 0.8, 1.0, 1.2, 1.4):
        log_speed = 0.008 * np.sin(2 * np.pi * hz * time)
        rows = additive.find_wow(played_at(song, log_speed), RATE)
        found.append(ratio_db(log_speed, np.log(np.interp(time, *rows.T))))
    assert min(found) > 6, found
