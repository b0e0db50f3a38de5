"""MIDI files as sequencers and notation programs write them."""

import io
import struct

import mido
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from additive.files.guides import read_pitch
from additive.files.midi.playing import parts_of
from additive.files.scores.reading import read_score
from tests.scores import midi_of


def on(key, time=0, channel=0):
    return mido.Message("note_on", note=key, time=time, channel=channel)


def off(key, time=0, channel=0):
    return mido.Message("note_off", note=key, time=time, channel=channel)


def control(number, value, time=0, channel=0):
    return mido.Message("control_change", control=number, value=value, time=time, channel=channel)


def parameter(number, value, channel=0):
    return [control(each, data, 0, channel) for each, data in ((101, 0), (100, number), (6, value))]


def bend(pitch, time=0, channel=0):
    return mido.Message("pitchwheel", pitch=pitch, time=time, channel=channel)


def file_of(*tracks, kind=1, charset="latin1"):
    """A tick is 10 ms."""
    data = io.BytesIO()
    mido.MidiFile(
        type=kind, ticks_per_beat=50, charset=charset, tracks=list(map(mido.MidiTrack, tracks))
    ).save(file=data)
    return data.getvalue()


def hz_at(data, *times, track=None):
    return read_pitch(data, 44100, track).pitch._at(np.array(times))


def test_a_key_that_is_struck_again_before_its_note_off():
    data = file_of([on(57), on(57, 100), off(57), on(57, 100), off(57), off(57, 100)])
    assert parts_of(data)[0].notes.tolist() == [[0, 1, 57], [1, 2, 57], [2, 3, 57]]


@pytest.mark.parametrize(
    ("setting", "hz"), [([], 233.08), (parameter(0, 12), 311.13), (parameter(2, 66), 261.63)]
)
def test_a_bend_goes_by_its_range(setting, hz):
    assert hz_at(file_of([*setting, on(57), bend(4096, 50), off(57, 50)]), 0.8) == pytest.approx(
        [hz], abs=0.01
    )


def test_mpe_bends_each_note_and_is_one_part():
    notes = [bend(1024, 0, 1), on(57, 0, 1), off(57, 100, 1), on(57, 0, 9), bend(4096, 50, 0), off(57, 50, 9)]
    assert hz_at(file_of([*parameter(6, 15), *notes]), 0.5, 1.2, 1.8) == pytest.approx(
        [311.13, 220, 233.08], abs=0.01
    )


def test_the_pedal_holds_a_note_until_it_lifts_or_the_key_is_struck():
    data = file_of(
        [
            control(64, 127),
            on(57),
            off(57, 10),
            on(60, 10),
            off(60, 10),
            on(57, 20),
            off(57, 10),
            control(64, 0, 40),
        ]
    )
    assert parts_of(data)[0].notes.tolist() == [[0, 0.5, 57], [0.2, 1, 60], [0.5, 1, 57]]


@pytest.mark.parametrize(("division", "seconds"), [(b"\xe7\x28", 0.1), (b"\xe3\x0a", 1001 / 3000)])
def test_smpte_time_has_no_tempo(division, seconds):
    data = file_of([mido.MetaMessage("set_tempo", tempo=123456), on(57), off(57, 100)])
    assert parts_of(data[:12] + division + data[14:])[0].notes[0, 1] == pytest.approx(seconds)


def test_unknown_chunks_and_a_riff_wrapper_are_skipped():
    data = file_of([on(57), off(57, 100)])
    for odd in (
        data[:14] + struct.pack(">4sI", b"XFIH", 3) + b"abc" + data[14:],
        b"RIFF\0\0\0\0RMIDdata\0\0\0\0" + data,
    ):
        assert parts_of(odd)[0].notes.tolist() == [[0, 1, 57]]


@pytest.mark.parametrize(("kind", "seconds"), [(1, 2), (2, 1)])
def test_the_tracks_of_type_2_keep_their_own_tempos(kind, seconds):
    data = file_of(
        [mido.MetaMessage("set_tempo", tempo=10**6), on(57), off(57, 100)], [on(60), off(60, 100)], kind=kind
    )
    assert parts_of(data)[1].notes[0, 1] == seconds


@pytest.mark.parametrize("charset", ["utf-8", "latin1"])
def test_names_in_either_encoding(charset):
    tracks = [
        [mido.MetaMessage("track_name", name=name), on(key), off(key, 100)]
        for name, key in (("Flöte", 69), ("Ténor", 57))
    ]
    assert hz_at(file_of(*tracks, charset=charset), 0.5, track="ténor") == pytest.approx([220])
    assert read_score(file_of(*tracks, charset=charset)).names == ("Flöte", "Ténor")


@given(
    st.lists(st.tuples(st.integers(0, 40), st.integers(1, 60), st.integers(40, 44)), min_size=1, max_size=12)
)
def test_random_notes_come_back(rows):
    gaps, lengths, keys = np.array(rows).T
    ends = np.cumsum(gaps + lengths) / 100
    notes = np.c_[ends - lengths / 100, ends, keys]
    np.testing.assert_allclose(parts_of(midi_of({"a": notes}))[0].notes, notes, atol=1e-9)


def line(*keys):
    return [(n, n + 1, key) for n, key in enumerate(keys) if key]


@pytest.mark.parametrize("names", [("Soprano/Alto", "Tenor & Bass"), ("Women", "Men")])
def test_a_hymn_on_two_staves_has_four_voices_and_drums_are_none(names):
    staves = [line(72, 71, 67, 72) + line(64, 62, 0, 64), line(55, 55, 59, 55) + line(48, 43, 43, 48)]
    score = read_score(midi_of(dict(zip(names, staves)), drums=True))
    assert [name.lower() for name in score.names] == ["soprano", "alto", "tenor", "bass"]
    assert [part[:, 2].tolist() for part in score._notes[:2]] == [[72, 71, 67, 72], [64, 62, 67, 64]]
    assert score.part("Alto").number == score.part(2).number == 2


def test_a_piano_stays_one_voice():
    chords = line(60, 60, 62, 60) + line(64, 65, 0, 64) + line(67, 69, 0, 67)
    assert read_score(midi_of({"Voice": line(72, 74, 76, 72), "Piano": chords})).names == ("Voice", "Piano")
