"""Tables of notes, labels and speeds, as people and other programs write them."""

import csv
import io
from pathlib import Path

import numpy as np
import pytest
import soundfile as sf
from hypothesis import given
from hypothesis import strategies as st

import additive
from additive.files.curves import read_speeds
from additive.files.guides import read_pitch
from additive.files.labels import read_labels
from additive.model.selections import Place
from tests.signals import RATE, SOUNDS, tone

A3_B3 = {0.1: 0, 0.5: 220, 1.4: 246.94, 1.75: 246.94, 2.0: 0}


def saved_by_a_spreadsheet(text):
    return text.replace(",", ";").replace(".", ",").replace("\n", "\r\n").encode("utf-16")


def spans(labels, seconds=3):
    time = np.arange(0, seconds, 0.001)
    inside = labels.regions._weight(Place(time, np.ones(1), 0)) >= 0.5
    return time[np.flatnonzero(np.diff(inside, prepend=False))].round(2).tolist()


@pytest.mark.parametrize("save", [str.encode, saved_by_a_spreadsheet])
@pytest.mark.parametrize(
    "text",
    [
        "onset,offset,pitch\n0.2,0.8,57\n1.0,1.8,59\n",
        "start,end,note\n0.2,0.8,A3\n1.0,1.8,B3\n",
        "0.2,0.8,A3\n1.0,1.8,B3\n",
        "start_time_s,end_time_s,pitch_midi,velocity,pitch_bend\n0.2,0.9,57,80,1,1,2,3\n1.0,1.8,59,80,1\n",
        "0.2,220,0.9,0.8,\n1.0,246.94,0.8,0.8,\n",
        ",Note,Duration (ms),START (ms)\n0,57,600,200\n1,59,800,1000\n",
        "start,end,freq\n1,0.2,0.8,220\n2,1.0,1.8,246.94\n",
        "start_sample,length,pitch (Hz)\n8820,26460,220\n44100,35280,246.94\n",
    ],
)
def test_notes(text, save):
    pitch, reading = read_pitch(save(text), RATE)
    assert pitch._at(np.array(list(A3_B3))) == pytest.approx(list(A3_B3.values()), abs=0.01)
    assert reading == "2 notes, A3 to B3, 0.2 to 1.8 s"


@pytest.mark.parametrize("save", [str.encode, saved_by_a_spreadsheet])
@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("start,duration,label\n0.5,1.0,verse\n", [0.5, 1.5]),
        (",start,end,label\n0,0.5,1.0,verse\n1,1.5,1.8,chorus\n", [0.5, 1, 1.5, 1.8]),
        ("start_samples,end_samples,label\n22050,66150,verse\n", [0.5, 1.5]),
        ("Label,End (ms),Start (ms)\nverse,1500,500\n", [0.5, 1.5]),
        ("#,Name,Start,End,Length\nR1,verse,0:00.500,0:01.500,0:01.000\n", [0.5, 1.5]),
        ("2.0,0.5,verse\n", [2, 2.5]),
    ],
)
def test_labels(text, expected, save):
    assert spans(read_labels(save(text), RATE)) == expected


@pytest.mark.parametrize("save", [str.encode, saved_by_a_spreadsheet])
@pytest.mark.parametrize(
    "text",
    [
        "time,confidence,speed\n0,0.9,1.01\n2,0.8,1.01\n",
        "Speed (%),Time (ms)\n101,0\n101,2000\n",
        "time,deviation (cents)\n0,17.2264\n2,17.2264\n",
        "0,0.0,1.01\n1,2.0,1.01\n",
    ],
)
def test_speeds(text, save):
    np.testing.assert_allclose(read_speeds(save(text), RATE)[0], [[0, 1.01], [2, 1.01]], atol=1e-6)


@pytest.mark.parametrize(
    ("read", "text", "cause"),
    [
        (read_pitch, "0.2,0.8,57\n1.0,1.8,59\n", "'start,end,hz' or as 'start,end,midi'"),
        (read_pitch, "0.2,220,0.9\n1.0,247,0.8\n", "'start,hz,duration' or as 'time,hz,confidence'"),
        (read_labels, "0,0.5,1.0,a\n1,1.5,1.8,b\n", "'start,end' or as 'index,start,end'"),
        (read_speeds, "0,0.9,1.01\n2,0.8,1.01\n", "'time,value' or as 'time,other,value'"),
        (read_labels, "start,end,label\n22050,66150,verse\n", "samples"),
        (read_pitch, "start,end,hz\n1,0.5,220\n", "ends before"),
    ],
)
def test_what_could_be_misread_is_refused(read, text, cause):
    with pytest.raises(additive.InputError, match=cause):
        read(text.encode(), RATE)


@given(
    st.lists(st.tuples(st.integers(5, 50), st.integers(5, 50), st.integers(30, 90)), min_size=1, max_size=6),
    st.permutations(range(4)),
    st.sampled_from(["excel", "excel-tab", "unix"]),
    st.booleans(),
)
def test_random_notes_and_labels_come_back(rows, order, dialect, by_length):
    gaps, lengths, keys = np.array(rows).T
    ends = np.cumsum(gaps + lengths) / 100
    starts = (ends - lengths / 100).round(2)
    second = ("Duration", *(lengths / 100)) if by_length else ("End", *ends)
    columns = [("Start", *starts), second, ("Pitch", *keys), ("Label", *len(rows) * ["a, b"])]
    text = io.StringIO()
    csv.writer(text, dialect).writerows(zip(*(columns[n] for n in order)))
    data = text.getvalue().encode("utf-8-sig")
    assert read_pitch(data, RATE).pitch._at((starts + ends) / 2) == pytest.approx(
        440 * 2 ** ((keys - 69) / 12)
    )
    assert spans(read_labels(data, RATE), 7) == pytest.approx(np.c_[starts, ends].ravel().tolist(), abs=0.006)


def test_the_summary_says_how_a_guide_was_read_and_one_outside_is_refused(cli):
    Path("notes.csv").write_text("start,end,note\n0.15,0.6,D4\n0.6,1.05,F#4\n")
    Path("late.csv").write_text("start,end,note\n150,600,D4\n")
    boost = ("boost", SOUNDS / "sung-phrase.flac", "--db", 3, "-f", "-o", "out.wav")
    assert "notes.csv (2 notes, D4 to F#4, 0.15 to 1.05 s)" in cli(*boost, "--pitch", "notes.csv").out
    for option in ("--pitch", "--labels"):
        assert cli(*boost, option, "late.csv").refused("begins at 150 s")
    Path("speed.csv").write_text("time,speed\n100,1.01\n200,1\n")
    assert cli("dewow", SOUNDS / "bell.flac", "--speed", "speed.csv", "-o", "a.wav").refused(
        "begins at 100 s"
    )


def test_a_side_output_may_be_piped(cli):
    sf.write("in.wav", tone(440), RATE)
    assert cli("dewow", "in.wav", "-o", "out.wav", "--save-speed", "-").out.startswith(
        "time,speed\n0.000000,1.0"
    )
    assert not Path("-").exists()


def test_an_unknown_key_in_the_edits_is_refused(cli):
    Path("e.json").write_text(
        '{"format": "additive-edits", "version": 1, "edits": [{"vocie": 2, "db": -12}]}'
    )
    assert cli("mix", SOUNDS / "duet.flac", "--edits", "e.json", "-o", "a.wav").refused(
        "'vocie': the nearest known one is 'voice'"
    )


@pytest.mark.parametrize(
    "command", ["reduce loud.wav --partials 9", "morph loud.wav loud.wav", "combine loud.wav loud.wav"]
)
def test_the_advice_on_clipping_can_be_taken(cli, command):
    sf.write("loud.wav", tone(440, 0.5, 1.5), RATE, "FLOAT")
    assert "--sample-type float" in cli(*command.split(), "-o", "a.wav").err
    cli(*command.split(), "-o", "b.wav", "--sample-type", "float")
    assert abs(sf.read("b.wav")[0]).max() > 1.2


@pytest.mark.parametrize(
    ("call", "advice"),
    [
        (lambda: additive.boost(tone(440), RATE, 6, additive.Voice(2)), "where=Voice"),
        (lambda: additive.analyze(Path("take.wav"), RATE), r"soundfile.read\('take.wav'\)"),
        (lambda: additive.denoise(np.arange(-500, 500), RATE), r"astype\('int16'\)"),
    ],
)
def test_python_says_what_to_write_instead(call, advice):
    with pytest.raises(additive.InputError, match=advice):
        call()
