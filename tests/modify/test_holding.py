"""The model as data: indexing, tables, selecting partials, reducing, montage and morphing."""

import mido
import numpy as np
import pytest
import soundfile as sf
from hypothesis import given
from hypothesis import strategies as st

import additive
from additive import Harmonics, Model, Span
from sounds import instruments, pieces
from tests.signals import RATE, SOUNDS, amplitude_at, band_db, level_db, noise, ratio_db, tone

TIME = np.arange(round(1.5 * RATE)) / RATE


def note(hz, levels, start=0.1, breath=1e-4):
    gate = np.interp(TIME, [start, start + 0.03, 1.4, 1.45], [0, 1, 1, 0])
    pitch = hz * 2 ** (0.05 / 12 * np.sin(2 * np.pi * 5 * TIME))
    return instruments.from_partials(
        [(k * pitch, level * gate) for k, level in enumerate(levels, 1)], RATE
    ).samples + noise(len(TIME), breath)


LEVELS = 0.1 / np.arange(1, 31) * (1 + 0.6 * np.cos(2.0 * np.arange(30)))
NOTE = note(220, LEVELS)
MODEL = additive.analyze(NOTE, RATE, noise=True)
CHORD = Model.from_partials(
    [
        [(0, hz, 0), (0.1, hz, level), (end - 0.1, hz, level), (end, hz, 0)]
        for hz, level, end in ((200, 0.1, 1), (300, 0.2, 2), (500, 0.01, 0.3))
    ],
    sample_rate=RATE,
)


def held(samples, hz):
    return amplitude_at(samples[RATE // 2 : RATE // 2 + 2205], hz)


def test_partials_are_picked_by_number_slice_and_mask():
    assert [float(partial.frequency[0]) for partial in CHORD] == [200, 300, 500]
    assert (len(CHORD), CHORD[-1].frequency[0], len(CHORD[::2]), bool(CHORD[:0])) == (3, 500, 2, True)
    table = CHORD.table()
    assert table["end"].tolist() == [1, 2, 0.3]
    assert table["level_db"][1] == pytest.approx(20 * np.log10(0.2 / 2**0.5), abs=0.4)
    assert CHORD[table["frequency"] > 250].table()["frequency"] == pytest.approx([300, 500])
    assert CHORD.at(0.5)["partial"].tolist() == [0, 1]
    with pytest.raises(IndexError):
        CHORD[3]
    with pytest.raises(additive.InputError, match="2 values"):
        CHORD[np.ones(2, bool)]


def test_a_mask_selects():
    mask = CHORD.table()["end"] > 1.5
    out = CHORD.gain(-20, where=mask & Span(0, 1.5)).synthesize()
    assert [held(out, hz) for hz in (200, 300)] == pytest.approx([0.1, 0.02], rel=0.03)
    with pytest.raises(additive.InputError, match="not a part of a recording"):
        additive.boost(NOTE, RATE, 6, where=mask)


def test_grouping_gives_a_note_one_partial_for_each_harmonic():
    grouped = MODEL.grouped()
    table = grouped.table()
    assert table["harmonic"][(table["harmonic"] > 0) & (table["harmonic"] <= 30)].tolist() == list(
        range(1, 31)
    )
    assert ratio_db(MODEL.synthesize(), grouped.synthesize()) > 30
    matrix = grouped.harmonics(0)
    middle = np.searchsorted(matrix["time"], 0.8)
    assert matrix["amplitude"][middle, :30, 0] == pytest.approx(LEVELS, rel=0.1)
    assert matrix["frequency"][middle, :30] == pytest.approx(220 * np.arange(1, 31), rel=0.005)


@pytest.mark.parametrize(
    ("option", "where", "muted"),
    [("odd", Harmonics("odd"), [1, 3]), ("3", Harmonics(3), [3]), ("2:3", Harmonics(2, 3), [2, 3])],
)
def test_harmonics_are_selected(cli, option, where, muted):
    sf.write("note.wav", NOTE, RATE, "FLOAT")
    cli("boost", "note.wav", "--harmonics", option, "--db", -20, "-o", "out.wav")
    wanted = [level * (0.1 if k in muted else 1) for k, level in enumerate(LEVELS[:4], 1)]
    for out in (sf.read("out.wav")[0], MODEL.gain(-20, where=where).synthesize()):
        assert [held(out, 220 * k) for k in range(1, 5)] == pytest.approx(wanted, rel=0.25)


def test_the_command_selects_by_duration_and_level(cli):
    CHORD.save("chord.npz")
    for option in (("--duration", "1.5:"), ("--level", "-20:")):
        cli("synth", "chord.npz", "-f", "-o", "out.wav", "--db", "-inf", *option)
        assert [held(sf.read("out.wav")[0], hz) for hz in (200, 300)] == pytest.approx([0.1, 0], abs=0.002)


def test_twenty_partials_of_a_note_are_its_twenty_strongest_harmonics():
    found = MODEL.reduce(20).at(0.8)["frequency"]
    assert np.rint(found / 220).tolist() == sorted(np.argsort(-LEVELS)[:20] + 1)


@given(st.integers(0, 1000), st.integers(1, 4))
def test_reducing_bounds_the_count_and_never_clicks(seed, most):
    rng = np.random.default_rng(seed)
    model = Model.from_partials(
        [
            np.c_[
                np.sort(rng.random(4)) + np.arange(4) * 0.02,
                [rng.uniform(100, 400)] * 4,
                [0, *rng.random(2), 0],
            ]
            for _ in range(8)
        ]
    )
    less = model.reduce(most)
    table = less.table()
    moments = np.linspace(0, 1.1, 997)[:, None]
    assert ((table["start"] < moments) & (table["end"] > moments)).sum(axis=1).max() <= most
    assert not less.amplitude[np.r_[less.offsets[:-1], less.offsets[1:] - 1]].max() > 1e-6
    assert abs(np.diff(less.synthesize(), 2)).max() < 0.03


def test_the_short_and_the_faint_are_dropped(cli):
    assert len(CHORD.reduce(min_duration=0.5)) == 2
    assert len(CHORD.reduce(min_level_db=-20)) == 1
    assert cli("reduce", SOUNDS / "bell.flac", "--partials", 3, "-o", "bell.npz").status == 0
    assert len(additive.load("bell.npz").at(0.5)["frequency"]) == 3
    assert cli("reduce", "bell.npz", "-o", "out.wav").refused("--partials")


def test_crop_delay_join_and_mix_do_to_the_model_what_they_would_to_the_samples(tmp_path):
    played, chord = MODEL.synthesize(), CHORD.synthesize()
    assert ratio_db(played[RATE // 2 : RATE], MODEL.crop(0.5, 1).synthesize()) > 50
    assert ratio_db(np.r_[np.zeros(RATE), played], MODEL.delay(1).synthesize()) > 60
    assert ratio_db(np.r_[played, chord], MODEL.join(CHORD).synthesize()) > 60
    stereo = additive.analyze(np.c_[tone(700, 2, rate=22050), np.zeros(RATE)], 22050, noise=True)
    mixed = MODEL.grouped().crop(0.2).delay(0.2).mix(stereo.grouped())
    mixed.save(tmp_path / "mixed.npz")
    left, right = additive.load(tmp_path / "mixed.npz").synthesize(noise=True).T
    assert [held(left, 700), held(left - right, 220), held(right, 220)] == pytest.approx(
        [0.5, 0, LEVELS[0]], abs=0.01
    )


def test_noise_stays_inside_its_model():
    hiss = additive.analyze(noise(RATE, 0.05), RATE, noise=True, max_points_per_second=100)
    out = hiss.delay(1).mix(hiss.gain(-20).crop(0, 0.5)).synthesize(noise=True)
    levels = [level_db(part[1000:-1000]) for part in np.split(out, 4)]
    assert levels[1] < -100
    assert [levels[0], levels[2]] == pytest.approx([-46, -26], abs=1)


def test_halfway_between_two_notes_lies_one_note():
    other = additive.analyze(note(330, 0.04 * np.ones(8), start=0.3, breath=1e-2), RATE, noise=True)
    assert MODEL.morph(other, 0) is MODEL
    np.testing.assert_array_equal(MODEL.morph(other, 1).synthesize(), other.synthesize())
    half, hz = MODEL.morph(other), (220 * 330) ** 0.5
    out = half.synthesize()
    levels = np.array([held(out, k * hz) for k in (1, 2, 3)]) / np.sqrt(0.04 * LEVELS[:3])
    assert levels == pytest.approx(np.full(3, levels.mean()), rel=0.1)
    assert max(band_db(out, 210, 230), band_db(out, 320, 340)) < level_db(out) - 35
    assert np.argmax(abs(out) > 0.05) / RATE == pytest.approx(0.21, abs=0.02)
    noises = [band_db(each.synthesize(noise=True), 12000, 20000) for each in (MODEL, half, other)]
    assert noises[0] + 10 < noises[1] < noises[2] - 5


@pytest.mark.parametrize(
    "other", [instruments.bell(1.5).samples, noise(RATE, 0.01), note(523, LEVELS[7::-1])]
)
def test_the_level_of_a_morph_runs_evenly(other):
    second = additive.analyze(other, RATE)
    ends = [level_db(model.synthesize()) for model in (MODEL, second)]
    assert level_db(MODEL.morph(second, 0.4).synthesize()) == pytest.approx(
        np.interp(0.4, [0, 1], ends), abs=1
    )


def test_a_morph_follows_a_curve_and_pairs_inharmonic_partials(cli):
    for name, hz in (("low", 400), ("high", 500)):
        sf.write(f"{name}.wav", instruments.bell(2, prime_hz=hz, ring=3).samples, RATE, "FLOAT")
    assert cli("morph", "low.wav", "high.wav", "--amount", "0.3:0,1.3:1", "-o", "out.npz").status == 0
    model = additive.load("out.npz")
    for seconds, prime in ((0.25, 400), (0.8, 447.2), (1.5, 500)):
        found = model.at(seconds)
        loud = found["frequency"][found["amplitude"][:, 0] > 0.012]
        assert loud[:5] / prime == pytest.approx([0.5, 1, 1.19, 1.51, 2], rel=0.01)
    assert cli("morph", "low.wav", "high.wav", "--amount", 2, "-o", "x.wav").refused("from 0 to 1")


def test_notes_go_out_as_midi_and_harmonic_numbers_as_labels(cli):
    cli("analyze", SOUNDS / "sung-phrase.flac", "--voices", "-o", "sung.npz")
    cli("convert", "sung.npz", "-o", "sung.mid")
    cli("voices", SOUNDS / "sung-phrase.flac", "--export-midi", "direct.mid")
    for name in ("sung.mid", "direct.mid"):
        messages = list(mido.MidiFile(name))
        starts = [
            (at, message.note)
            for at, message in zip(np.cumsum([each.time for each in messages]), messages)
            if message.type == "note_on"
        ]
        wanted = [(start, key) for start, _, key in pieces.line([62, 66, 69, 0, 67, 66], 0.45)]
        assert np.array(starts) == pytest.approx(np.array(wanted), abs=0.08)
    cli("convert", "sung.npz", "-o", "sung.sdif", "--format", "rbep")
    _, labels = pytest.importorskip("loristrck").read_sdif("sung.sdif")
    assert sorted(filter(None, labels)) == sorted(filter(None, additive.load("sung.npz").table()["harmonic"]))
