"""Finding, naming and splitting all the voices of a mix."""

from pathlib import Path

import numpy as np
import pytest
import soundfile as sf

import additive
from additive import Voice
from benchmarks.boost import accuracy_db, ideal_mask_db
from sounds import instruments, pieces
from tests.signals import CORPUS, RATE, SOUNDS, band_db, gains_db, level_db, needs_corpus, ratio_db, tone

CHORALE = SOUNDS / "chorale.flac"


def test_a_quartet_is_named_from_the_top_down():
    found = additive.voices(*sf.read(CHORALE))
    assert [(voice.name, voice.lowest, voice.highest) for voice in found] == [
        ("soprano", "G4", "C5"),
        ("alto", "D4", "F4"),
        ("tenor", "G3", "C4"),
        ("bass", "F2", "D3"),
    ]


def test_a_part_is_selected_by_name(cli):
    assert cli("boost", CHORALE, "--voice", "alto:+6", "-o", "alto.wav").status == 0
    assert gains_db(pieces.chorale(), sf.read("alto.wav")[0]) == pytest.approx([0, 6, 0, 0], abs=1.2)
    assert cli("boost", CHORALE, "--voice", "flute:+6", "-o", "no.wav").refused("1 soprano (G4-C5), 2 alto")


def test_the_number_of_voices_may_be_given():
    assert len(additive.voices(*sf.read(CHORALE), of=2)) == 2


def test_the_voices_and_the_remainder_sum_to_the_mix(cli):
    told = cli("split", CHORALE, "-o", "parts", "--format", "wav", "--sample-type", "float", "--json").json
    stems = [sf.read(voice["file"])[0] for voice in told["voices"]]
    assert "alto" in Path(told["voices"][1]["file"]).name
    np.testing.assert_allclose(sum(stems) + sf.read(told["remainder"])[0], sf.read(CHORALE)[0], atol=1e-6)
    for true, stem in zip(pieces.chorale().stems, stems):
        assert ratio_db(true.samples, stem) > ideal_mask_db(true.samples, pieces.chorale().samples, 44100) - 3
    assert cli("split", CHORALE, "-o", "parts", "--format", "wav").refused("--force")


def test_chords_are_one_voice_and_the_bass_another():
    chords = ((60, 64, 67), (60, 65, 69), (62, 67, 71), (60, 64, 67))
    keys = instruments.piano(
        [(0.2 + n, 1.2, key) for n, chord in enumerate(chords) for key in chord], 4.5, rate=16000
    )
    bass = instruments.singer(
        pieces.line([36, 40, 41, 38, 43, 35, 36, 36], 0.5, 0.2), 4.5, rate=16000, formants=((150, 200, 1.0),), vibrato_cents=0, breath=0
    )  # fmt: skip
    band = instruments.mix([keys, bass], pans=[0.4, 0])
    assert [voice.name or voice.kind for voice in additive.voices(band.samples, 16000)][1:] == ["bass"]
    raised = additive.boost(band.samples, 16000, 6, where=Voice("bass"))
    assert accuracy_db(band.stems[1].samples, band.samples, raised) > 9


def test_a_muted_piano_note_takes_its_upper_partials_along():
    note = instruments.piano([(0.2, 3.0, 60)], 1.5, stiffness=6e-4).samples
    muted = additive.boost(note, RATE, -np.inf)
    assert band_db(muted, 2500, 5000) < band_db(note, 2500, 5000) - 15


def test_a_voice_keeps_its_number_through_many_blocks():
    duet = pieces.duet(16000)
    change = additive.boost(np.tile(duet.samples, (10, 1)), 16000, 20 * np.log10(2), where=Voice(2))
    change = change.reshape(10, -1, 2) - duet.samples
    assert min(ratio_db(duet.stems[1].samples, verse) for verse in change) > 15


@needs_corpus
def test_one_who_speaks_is_one_speaker():
    assert [voice.kind for voice in additive.voices(*sf.read(CORPUS / "clean/speech-male.flac"))] == [
        "speaker"
    ]


@needs_corpus
def test_two_men_in_turn_are_told_apart():
    (first, rate), (second, _) = (sf.read(CORPUS / f"talkers/man-{n}.flac") for n in (1, 2))
    turns = [
        part / part.std() / 30
        for halves in zip(*(np.array_split(x, 2) for x in (first, second)))
        for part in halves
    ]
    talk = np.concatenate(turns)
    changes = np.split(
        additive.boost(talk, rate, 6, where=Voice(1, of=2)) - talk,
        np.cumsum([len(turn) for turn in turns])[:-1],
    )
    levels = np.array([level_db(change) for change in changes])
    assert abs(levels[::2].mean() - levels[1::2].mean()) > 10


@needs_corpus
@pytest.mark.parametrize("name", ["man-1", "man-2", "woman-1"])
def test_one_talker_is_one_voice(name):
    assert [voice.kind for voice in additive.voices(*sf.read(CORPUS / f"talkers/{name}.flac"))] == ["speaker"]


@needs_corpus
def test_two_who_talk_at_once_are_split_better_than_by_halving_the_mix():
    (woman, rate), (man, _) = (sf.read(CORPUS / f"talkers/{name}.flac") for name in ("woman-1", "man-1"))
    talkers = [each / each.std() / 30 for each in (woman, man)]
    stems = additive.split(sum(talkers), rate)
    assert list(stems) == ["1-speaker", "2-speaker", "remainder"]
    for talker in talkers:
        halved_db = ratio_db(talker, sum(talkers) / 2)
        assert max(ratio_db(talker, stem) for stem in stems.values()) > halved_db + 2


def test_a_guide_takes_its_part_of_a_note_that_is_held_for_longer():
    held = sum(tone(220 * k, 3, 0.2 / k) for k in range(1, 6))
    out = additive.boost(held, 44100, 6, where=additive.Pitch([(1, 220), (2, 220)]))
    assert ratio_db(2 * held[50000:80000], out[50000:80000]) > 20
