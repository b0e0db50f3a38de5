from pathlib import Path

import numpy as np
import pytest
import soundfile as sf
import soxr

import additive
from additive import Band, Pan, PitchRange, Span, Voice
from benchmarks.boost import accuracy_db
from sounds import pieces
from tests.signals import (
    CORPUS,
    RATE,
    SOUNDS,
    amplitude_at,
    gains_db,
    level_db,
    needs_corpus,
    noise,
    ratio_db,
    tone,
)

TRIO, POP, CHORALE, DUET = pieces.trio(), pieces.pop_song(), pieces.chorale(), pieces.duet()


def test_a_trio_is_listed():
    found = additive.voices(TRIO.samples, RATE)
    assert [(voice.number, voice.lowest, voice.highest) for voice in found] == [
        (1, "D5", "F5"),
        (2, "D#4", "F4"),
        (3, "B2", "D3"),
    ]
    assert [voice.pan for voice in found] == pytest.approx([0, -0.6, 0.6], abs=0.15)
    assert [(voice.start, voice.end) for voice in found] == [pytest.approx((0.15, 3.75), abs=0.08)] * 3


@pytest.mark.parametrize(("number", "least_db"), [(1, 15), (2, 16)])
def test_a_vibrato_is_followed_to_its_full_depth(number, least_db):
    raised = additive.boost(DUET.samples, RATE, 20 * np.log10(2), where=Voice(number))
    assert ratio_db(DUET.stems[number - 1].samples, raised - DUET.samples) > least_db


@pytest.mark.parametrize("number", [1, 2, 3])
def test_each_voice_of_a_trio_is_raised_alone(number):
    wanted = 6.0 * (np.arange(1, 4) == number)
    assert gains_db(TRIO, additive.boost(TRIO.samples, RATE, 6, where=Voice(number))) == pytest.approx(
        wanted, abs=0.6
    )


def test_the_lead_does_not_jump_to_the_guitar():
    out, rest = additive.boost(POP.samples, RATE, 6), slice(round(3.4 * RATE), 5 * RATE)
    assert accuracy_db(POP.stems[0].samples, POP.samples, out) > 9
    assert ratio_db(POP.samples[rest], out[rest]) > 30


def test_a_negative_gain_turns_down():
    assert gains_db(DUET, additive.boost(DUET.samples, RATE, -6)) == pytest.approx([-6, 0], abs=0.8)


@pytest.mark.parametrize("rough", ["exact", "sharp", "notes"])
def test_a_pitch_curve_may_be_rough(rough):
    time, hz = POP.stems[0].pitch.T
    if rough == "sharp":
        hz = hz * 2 ** (0.5 / 12)
    if rough == "notes":
        hz = (hz > 0) * 440 * 2 ** (np.round(12 * np.log2(hz / 440 + 1e-9)) / 12)
    assert (
        accuracy_db(POP.stems[0].samples, POP.samples, additive.boost(POP.samples, RATE, 6, np.c_[time, hz]))
        > 9
    )


def test_an_inner_part_and_16_khz_mono():
    alto = CHORALE.stems[1]
    assert (
        accuracy_db(alto.samples, CHORALE.samples, additive.boost(CHORALE.samples, RATE, 6, alto.pitch)) > 8
    )
    voice, mix = (
        soxr.resample(samples.mean(axis=1), RATE, 16000) for samples in (POP.stems[0].samples, POP.samples)
    )
    assert accuracy_db(voice, mix, additive.boost(mix, 16000, 6, POP.stems[0].pitch)) > 9


def test_a_voice_between_spaced_microphones_keeps_its_width():
    stem = POP.stems[0]
    spaced = np.c_[stem.samples[:, 0], np.roll(stem.samples[:, 1], 40)]
    mix = POP.samples - stem.samples + spaced
    assert accuracy_db(spaced, mix, additive.boost(mix, RATE, 6, stem.pitch)) > 9


def test_no_gain_returns_the_input(cli):
    np.testing.assert_array_equal(additive.boost(TRIO.samples, RATE, 0), TRIO.samples)
    cli("boost", SOUNDS / "duet.flac", "--db", 0, "-o", "out.wav")
    np.testing.assert_array_equal(sf.read("out.wav")[0], sf.read(SOUNDS / "duet.flac")[0])


@pytest.mark.parametrize(
    "where", [PitchRange("E3", "A3"), Voice(2), ~Voice(1), Pan(0.2, 1), PitchRange(150, 250) | Voice(2)]
)
def test_selections_are_the_same_for_audio_and_models(where):
    assert gains_db(DUET, additive.boost(DUET.samples, RATE, 6, where=where)) == pytest.approx([0, 6], abs=1)
    assert gains_db(
        DUET, additive.analyze(DUET.samples, RATE).gain(6, where=where).synthesize()
    ) == pytest.approx([0, 6], abs=1)


def test_a_box_in_time_and_frequency():
    samples, box = tone(300, 3, 0.2) + tone(2000, 3, 0.2), Span(1, 2) & Band(1000, 4000)
    for out in (
        additive.boost(samples, RATE, -20, where=box),
        additive.analyze(samples, RATE).gain(-20, where=box).synthesize(),
    ):
        levels = [[amplitude_at(part[2000:-2000], hz) for hz in (300, 2000)] for part in np.split(out, 3)]
        np.testing.assert_allclose(levels, [[0.2, 0.2], [0.2, 0.02], [0.2, 0.2]], rtol=0.01)


def test_outside_a_span_nothing_changes_and_its_edges_do_not_click():
    out = additive.boost(DUET.samples, RATE, 12, where=Voice(1) & Span(1, 2))
    np.testing.assert_array_equal(out[: RATE - 500], DUET.samples[: RATE - 500])
    change = np.diff((out - DUET.samples)[:, 0], 6)
    assert abs(change[RATE - 500 : RATE + 500]).max() < 1.5 * abs(change[RATE + 500 : 2 * RATE - 500]).max()


def test_groups_survive_saving(tmp_path):
    model = additive.analyze(DUET.samples, RATE).grouped()
    model.save(tmp_path / "duet.npz")
    loaded = additive.load(tmp_path / "duet.npz")
    assert loaded.grouped() is loaded
    np.testing.assert_array_equal(*(each.gain(6, where=Voice(2)).synthesize() for each in (model, loaded)))


def test_a_stiff_string_is_one_note():
    notes = (
        additive.analyze(pieces.piano([(0.1, 3.0, 48)], 1.0, stiffness=8e-4).samples, RATE)
        .grouped()
        ._tracks.notes
    )
    assert notes.stiffness[notes.voice == 1] == pytest.approx([8e-4], rel=0.2)
    assert notes.voice.max() == 1


def test_the_command_lists_exports_and_boosts(cli):
    duet = SOUNDS / "duet.flac"
    found = cli("voices", duet, "--json").json["voices"]
    assert [(voice["lowest"], voice["highest"]) for voice in found] == [("A4", "D5"), ("E3", "G3")]
    cli("voices", duet, "--voice", 2, "--export-pitch", "low.csv", "--export-labels", "low.txt")
    assert Path("low.txt").read_text().splitlines()[0].endswith("\tvoice 2 F#3")
    cli(
        "boost",
        duet,
        "--db",
        6,
        "--pitch",
        "low.csv",
        "--labels",
        "low.txt",
        "-o",
        "a.wav",
        "--solo",
        "s.wav",
        "--rest",
        "r.wav",
        "--sample-type",
        "float",
    )
    assert gains_db(DUET, sf.read("a.wav")[0]) == pytest.approx([0, 6], abs=0.5)
    np.testing.assert_allclose(sf.read("s.wav")[0] + sf.read("r.wav")[0], sf.read(duet)[0], atol=1e-6)
    cli("boost", duet, "--voice", "1:-3", "--voice", "2:+3", "-o", "b.wav")
    assert gains_db(DUET, sf.read("b.wav")[0]) == pytest.approx([-3, 3], abs=0.5)


@pytest.mark.parametrize(
    ("options", "cause"),
    [("--db 6 --voice 9", "no voice 9"), ("--db 6 --range C7:C8", "nothing"), ("--db 6 --time 50:60", "nothing"), ("", "--db"),
     ("--db 6 --range H3:C4", "note name"), ("--db 6 --band 9:3", "low to high"), ("--db 900", "60 dB"), ("--db 6 --voice oboe", "no voice oboe")],
)  # fmt: skip
def test_the_command_says_what_is_wrong(cli, options, cause):
    assert cli("boost", SOUNDS / "duet.flac", "-o", "out.wav", *options.split()).refused(cause)
    assert not Path("out.wav").exists()


@pytest.mark.parametrize("samples", [np.zeros(RATE), noise(3 * RATE, 0.1), np.zeros(10)])
def test_silence_and_noise_have_no_voice(samples):
    assert additive.voices(samples, RATE) == []
    with pytest.raises(additive.InputError, match="no voice"):
        additive.boost(samples, RATE, 6)


@needs_corpus
def test_a_real_singer_is_found():
    (voice, rate), (rest, _) = (
        sf.read(CORPUS / "mixes/singer-over-jazz" / f"{name}.flac") for name in ("voice", "rest")
    )
    out = additive.boost(voice + rest, rate, 6)
    assert accuracy_db(voice, voice + rest, out) > 9
    assert level_db(out) > level_db(voice + rest) + 2
