"""Knowing the singer, the list of voices, and a score as a guide."""

import mido
import numpy as np
import pytest
import soundfile as sf

import additive
from additive import Voice
from benchmarks.boost import accuracy_db
from sounds import instruments, pieces
from tests.signals import CORPUS, RATE, SOUNDS, gains_db, level_db, needs_corpus, ratio_db

POP = pieces.pop_song()


def test_a_song_lists_its_singer_and_when_that_rests(cli):
    sf.write("song.wav", POP.samples, RATE, "FLOAT")
    found = cli("voices", "song.wav", "--json").json["voices"]
    assert [voice["kind"] for voice in found].count("singer") == 1
    assert len(found) <= 4
    assert (found[0]["kind"], found[0]["confidence"] > 0.7) == ("singer", True)
    assert np.array(found[0]["spans"]) == pytest.approx(np.array([[0.15, 3.15], [5.15, 7.65]]), abs=0.1)
    assert found[0]["notes"] == pytest.approx(11, abs=1)
    assert "the lead is a singer" in cli("boost", "song.wav", "--db", 3, "-o", "a.wav").out
    assert (
        "the lead is an instrument, chose 1 keys"
        in cli("boost", SOUNDS / "piano-strings.flac", "--db", 3, "-o", "b.wav").out
    )


def test_a_solo_singer_has_no_ghost_and_a_long_note_is_one():
    (voice,) = additive.voices(instruments.singer([(0.2, 4.0, 60)], 4.5).samples, RATE)
    assert voice.notes == pytest.approx(np.array([[0.2, 4.2, 261.6]]), rel=0.01, abs=0.06)


def test_a_woman_and_a_man_who_take_turns_are_two_voices():
    woman = instruments.singer(pieces.line([69, 71, 72, 0, 0, 0, 0, 67, 69], 0.5), 5)
    man = instruments.singer(pieces.line([48, 50], 0.6, start=2.0), 5, formants=instruments.OH, seed=1)
    both = instruments.mix([woman, man])
    assert [voice.kind for voice in additive.voices(both.samples, RATE)] == ["singer", "singer"]
    assert gains_db(both, additive.boost(both.samples, RATE, 6, where=Voice(2))) == pytest.approx(
        [0, 6], abs=1
    )


def test_grouping_shares_out_and_still_sums():
    model = additive.analyze(POP.samples, RATE)
    grouped = model.grouped()
    assert ratio_db(model.synthesize(), grouped.synthesize()) > 25
    change = grouped.gain(6, where=Voice(1)).synthesize() - model.synthesize()
    by_job = accuracy_db(POP.stems[0].samples, POP.samples, additive.boost(POP.samples, RATE, 6))
    assert accuracy_db(POP.stems[0].samples, POP.samples, POP.samples + change) > by_job - 0.7


def test_a_midi_part_guides_the_boost(cli):
    score = mido.MidiFile(ticks_per_beat=100)
    score.add_track("tempo").append(mido.MetaMessage("set_tempo", tempo=1_000_000))
    for name, keys, ticks in (("High", [69, 71, 73, 74, 73, 69], 60), ("Low", [54, 55, 52, 54], 90)):
        track = score.add_track(name)
        for i, key in enumerate(keys):
            track += [
                mido.Message("note_on", note=key, time=15 * (i == 0)),
                mido.Message("note_on", note=key, velocity=0, time=ticks),
            ]
    score.save("duet.mid")
    boost = ("boost", SOUNDS / "duet.flac", "--db", 6, "--pitch", "duet.mid", "-f", "-o", "out.wav")
    for track, wanted in (("low", [0, 6]), (1, [6, 0])):
        cli(*boost, "--track", track)
        assert gains_db(pieces.duet(), sf.read("out.wav")[0]) == pytest.approx(wanted, abs=0.8)
    assert cli(*boost).refused("1 High, 2 Low")
    with open("duet.mid", "r+b") as file:
        file.truncate(40)
    assert cli(*boost).refused("cannot be read")


@needs_corpus
def test_a_real_intro_is_left_alone():
    (voice, rate), (rest, _) = (
        sf.read(CORPUS / "mixes/singer-over-jazz" / f"{name}.flac") for name in ("voice", "rest")
    )
    song = np.concatenate([rest, voice + rest])
    intro, verse = np.split(additive.boost(song, rate, 6) - song, 2)
    assert level_db(intro) < level_db(verse) - 15
