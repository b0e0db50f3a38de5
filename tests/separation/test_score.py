"""Following a score, on a generated hymn whose true timing is known."""

from functools import cache
from pathlib import Path

import numpy as np
import pytest
import soundfile as sf

import additive
from benchmarks.boost import accuracy_db, ideal_mask_db
from sounds import instruments
from tests.scores import midi_of
from tests.signals import gains_db, level_db

RATE = 16000
HYMN = {
    "soprano": [72, 71, 69, 67, 65, 67, 69, 71, 72, 74, 76, 74, 72, 69, 71, 72],
    "alto": [64, 62, 65, 64, 60, 62, 66, 67, 64, 65, 67, 65, 64, 65, 62, 64],
    "tenor": [55, 56, 57, 60, 57, 59, 57, 55, 57, 58, 60, 57, 55, 60, 55, 55],
    "bass": [48, 52, 41, 48, 53, 43, 50, 43, 45, 46, 48, 50, 52, 41, 43, 48],
}
BEATS = np.arange(16)


def written(parts=HYMN):
    return {name: [(n, n + 1, key) for n, key in enumerate(keys)] for name, keys in parts.items()}


@cache
def performed(beats=tuple(BEATS), lengths=0.6, first=0.2, semitones=0.0, sinking=0.0, after=0.2, spread=0.02):
    """The sound, and the alto's true rows of (start, length, key)."""
    edges, rng = first + np.r_[0, np.cumsum(np.broadcast_to(lengths, len(beats)))], np.random.default_rng(0)
    parts, rows = [], {}
    for n, (name, keys) in enumerate(HYMN.items()):
        own = edges + rng.uniform(-spread, spread, len(edges))
        pitches = np.take(keys, beats) + semitones - np.linspace(0, sinking, len(beats))
        rows[name] = np.c_[own[:-1], np.diff(own), pitches]
        options = {
            "rate": RATE,
            "formants": instruments.OH,
            "vibrato_hz": 4.8 + 0.4 * n,
            "vibrato_cents": 20,
            "seed": n,
        }
        parts.append(instruments.singer(rows[name].tolist(), edges[-1] + after, **options))
    return instruments.mix(parts), rows["alto"]


@pytest.fixture
def score(tmp_path):
    (tmp_path / "hymn.mid").write_bytes(midi_of(written(), drums=True))
    return additive.load_score(tmp_path / "hymn.mid")


CASES = {
    "faster": {"lengths": 0.4},
    "rubato": {"lengths": tuple(0.6 + 0.25 * np.sin(BEATS / 2))},
    "fermatas": {"lengths": tuple(np.where(BEATS % 8 == 7, 2.0, 0.5))},
    "silence around it": {"first": 3.0, "after": 2.0},
    "another key and tuning": {"semitones": -2.4},
    "sinking": {"sinking": 1.3},
    "only a part": {"beats": tuple(BEATS[5:14])},
    "a repeat": {"beats": (*BEATS[:8], *BEATS), "lengths": 0.5},
    "a second verse": {"beats": (*BEATS, *BEATS), "lengths": 0.45},
    "not together": {"spread": 0.12},
}


@pytest.mark.parametrize("case", CASES)
def test_the_alto_is_followed(case, score):
    sound, true = performed(**CASES[case])
    found = additive.voices(sound.samples, RATE, of=score)
    assert [voice.name for voice in found] == list(HYMN)
    start, _, hz = found[1].notes.T
    nearest = abs(start - true[:, :1]).argmin(axis=1)
    right = (abs(start[nearest] - true[:, 0]) < 0.08) & (
        abs(12 * np.log2(hz[nearest] / instruments.hz(true[:, 2]))) < 0.3
    )
    assert right.mean() > 0.85


def assert_near_the_ideal_mask(sound, part, raised):
    stem = sound.stems[part].samples
    assert accuracy_db(stem, sound.samples, raised) > ideal_mask_db(stem, sound.samples, RATE) - 1.5
    assert gains_db(sound, raised) == pytest.approx(6 * np.eye(4)[part], abs=2)


def test_the_alto_is_raised_from_audio_and_from_a_model(score):
    sound, _ = performed()
    raised = additive.boost(sound.samples, RATE, 6, where=score.part("alto"))
    assert_near_the_ideal_mask(sound, 1, raised)
    model = additive.analyze(sound.samples, RATE)
    change = model.gain(6, where=score.part(2)).synthesize() - model.synthesize()
    by_job, by_model = (
        accuracy_db(sound.stems[1].samples, sound.samples, out) for out in (raised, sound.samples + change)
    )
    assert by_model > by_job - 1


def test_applause_and_other_music_are_named_and_left_alone(cli, score):
    sound, _ = performed()
    applause = instruments.patter(4, rate=RATE).samples
    speech = instruments.piano(
        [(0.4 * n, 0.5, key) for n, key in enumerate([61, 66, 70, 63, 68, 73, 58, 75, 61, 78])], 4, rate=RATE
    ).samples
    concert = np.r_[applause, sound.samples, speech]
    sf.write("concert.wav", concert, RATE, "FLOAT")
    told = cli(
        "boost", "concert.wav", "--score", "hymn.mid", "--voice", "alto:+6", "-o", "out.wav", "--json"
    ).json
    assert told["score_unmatched"][-1] == pytest.approx([14, 18], abs=0.8)
    assert "does not match" in told["notes"][0]
    change = sf.read("out.wav")[0] - concert
    assert level_db(change[5 * RATE : 13 * RATE]) > -40
    assert max(level_db(change[: 3 * RATE]), level_db(change[-3 * RATE :])) < -100


def test_the_score_of_another_piece_is_refused(cli):
    sf.write("hymn.wav", performed()[0].samples, RATE)
    rng = np.random.default_rng(1)
    roots = rng.integers(0, 12, 16)
    other = {
        name: low + (roots + step) % 12 for name, low, step in zip(HYMN, (67, 60, 52, 41), (7, 3, 10, 0))
    }
    Path("other.mid").write_bytes(midi_of(written(other)))
    assert cli("boost", "hymn.wav", "--score", "other.mid", "--voice", "2:+6", "-o", "a.wav").refused(
        "another piece"
    )


def test_a_score_is_exported_in_the_recordings_time_and_an_untimed_one_is_no_pitch_curve(cli, score):
    sound, true = performed()
    sf.write("hymn.wav", sound.samples, RATE)
    assert cli("voices", "hymn.wav", "--score", "hymn.mid", "--export-midi", "timed.mid").status == 0
    timed = additive.load_score("timed.mid")
    assert timed.names == tuple(HYMN)
    assert timed._notes[1][:, [0, 2]] == pytest.approx(true[:, [0, 2]], abs=0.11)
    boost = ("boost", "hymn.wav", "--db", 6, "--track", "alto", "-f", "-o", "out.wav", "--pitch")
    assert "--score" in cli(*boost, "hymn.mid").err
    assert "--score" not in cli(*boost, "timed.mid").err


def test_two_parts_on_one_track_are_two_voices(tmp_path):
    rows = written()
    (tmp_path / "close.mid").write_bytes(
        midi_of({"women": rows["soprano"] + rows["alto"], "men": rows["tenor"] + rows["bass"]})
    )
    sound, _ = performed()
    raised = additive.boost(
        sound.samples, RATE, 6, where=additive.load_score(tmp_path / "close.mid").part("tenor")
    )
    assert_near_the_ideal_mask(sound, 2, raised)
