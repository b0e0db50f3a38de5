"""MusicXML, and parts as musicians mean them."""

import zipfile

import numpy as np
import pytest

import additive
from tests.scores import midi_of

LINE = [(0, 1, 60), (1, 2, 62)]


def note(step, quarters, extra=""):
    return f"<note><pitch><step>{step}</step><octave>4</octave></pitch><duration>{quarters}</duration>{extra}</note>"


def document(measures, doctype=""):
    """Of a clarinet in B flat, at a quarter note a second."""
    opening = (
        "<attributes><divisions>1</divisions><time><beats>2</beats><beat-type>4</beat-type></time>"
        "<transpose><diatonic>-1</diatonic><chromatic>-2</chromatic></transpose></attributes>"
        '<direction><direction-type><words/></direction-type><sound tempo="60"/></direction>'
    )
    bars = "".join(
        f'<measure number="{n + 1}">{opening * (not n)}{each}</measure>' for n, each in enumerate(measures)
    )
    parts = '<part-list><score-part id="a"><part-name>Clarinet</part-name></score-part></part-list>'
    return f'<?xml version="1.0"?>{doctype}<score-partwise>{parts}<part id="a">{bars}</part></score-partwise>'


def test_repeats_endings_ties_and_transposition(tmp_path):
    pytest.importorskip("music21")
    first = '<barline location="left"><ending number="1" type="start"/></barline>'
    back = (
        '<barline location="right"><ending number="1" type="stop"/><repeat direction="backward"/></barline>'
    )
    second = '<barline location="left"><ending number="2" type="start"/></barline>'
    closed = '<barline location="right"><ending number="2" type="stop"/></barline>'
    tied = note("G", 1, '<tie type="start"/>') + note("G", 1, '<tie type="stop"/>')
    with zipfile.ZipFile(tmp_path / "piece.mxl", "w") as archive:
        archive.writestr(
            "META-INF/container.xml",
            '<container><rootfiles><rootfile full-path="a.xml"/></rootfiles></container>',
        )
        archive.writestr(
            "a.xml", document([note("D", 2), first + note("E", 2) + back, second + tied + closed])
        )
    score = additive.load_score(tmp_path / "piece.mxl")
    assert score.names == ("Clarinet",)
    np.testing.assert_allclose(score._notes[0], [(0, 2, 60), (2, 4, 62), (4, 6, 60), (6, 8, 65)])


def test_an_entity_is_refused(tmp_path):
    pytest.importorskip("music21")
    (tmp_path / "a.xml").write_text(document([note("D", 2)], '<!DOCTYPE score-partwise [<!ENTITY a "b">]>'))
    with pytest.raises(additive.InputError, match="entit"):
        additive.load_score(tmp_path / "a.xml")


@pytest.mark.parametrize(
    ("written", "asked", "is_found"),
    [
        ("Ténor", "tenor", True),
        (":alto", "alto", True),
        ("T", "tenor", True),
        ("T", "trumpet", False),
        ("Bassoon", "bass", False),
    ],
)
def test_a_name_matches_by_what_it_means(tmp_path, written, asked, is_found):
    (tmp_path / "a.mid").write_bytes(midi_of({"Flute": LINE, written: LINE}))
    score = additive.load_score(tmp_path / "a.mid")
    if is_found:
        assert score.part(asked) == score.part(2)
    else:
        with pytest.raises(additive.InputError, match="choose one part"):
            score.part(asked)


def test_women_and_men_beside_a_piano_are_five_parts(tmp_path):
    def chords(*keys):
        return [(start, start + 1, key + start % 3) for start in range(8) for key in keys]

    parts = {
        "Women": chords(72, 65),
        "Men": chords(57, 48),
        "Piano RH": chords(72, 65, 60),
        "Piano LH": chords(48, 41),
    }
    (tmp_path / "a.mid").write_bytes(midi_of(parts))
    names = additive.load_score(tmp_path / "a.mid").names
    assert [name.lower() for name in names] == ["soprano", "alto", "tenor", "bass", "piano"]
