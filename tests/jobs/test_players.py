"""Naming the players, splitting, and rehearsal tracks."""

from pathlib import Path

import numpy as np
import pytest
import soundfile as sf

import additive
from sounds import pieces
from tests.signals import CORPUS, RATE, ROOT, SOUNDS, band_db, gains_db, level_db, ratio_db

CHOIR = (SOUNDS / "chorale.flac", "--score", SOUNDS / "chorale.mid")


def stems_of(folder):
    if not (CORPUS / "groups").exists():
        pytest.skip("ADDITIVE_RECORDINGS is not set")
    (found,) = CORPUS.glob(f"groups/*/{folder}")
    read = {path.stem: sf.read(path) for path in found.iterdir()}
    return {name: samples for name, (samples, _) in read.items()}, next(iter(read.values()))[1]


def test_a_trio_with_piano_is_split_by_its_line_up():
    stems, rate = stems_of("mozart")
    mix = sum(stems.values())
    parts = additive.split(mix, rate, of=["viola", "clarinet", "piano"])
    assert list(parts) == ["1-viola", "2-clarinet", "3-piano", "remainder"]
    np.testing.assert_allclose(sum(parts.values()), mix, atol=1e-6)
    assert ratio_db(stems["clarinet"], parts["2-clarinet"]) > 6
    assert {voice.kind for voice in additive.voices(mix, rate)} == {"strings", "wind", "keys"}


def test_a_bands_bass_is_muted_without_its_drums_whatever_the_polarity():
    stems, rate = stems_of("reggae")
    mix = sum(stems.values())
    out = additive.boost(mix, rate, -np.inf, where=additive.Voice("bass"))
    matrix = np.stack([stem.ravel() for stem in stems.values()], axis=1)
    gains = dict(zip(stems, 20 * np.log10(abs(np.linalg.lstsq(matrix, out.ravel(), rcond=None)[0]))))
    assert gains["bass"] < -8
    assert gains["drums"] > -2
    plain = additive.boost(mix, rate, 6) - mix
    inverted = additive.boost(mix * [1, -1], rate, 6) * [1, -1] - mix
    assert ratio_db(stems["singer"], inverted) > ratio_db(stems["singer"], plain) - 0.5


def test_a_forced_split_leaves_no_stem_of_the_run_before(cli, monkeypatch, tmp_path):
    monkeypatch.setenv("XDG_STATE_HOME", str(tmp_path / "state"))
    assert cli("split", *CHOIR, "-o", "stems").status == 0
    Path("stems/mine.txt").touch()
    assert cli("split", CHOIR[0], "--voice-count", 1, "-o", "stems", "--force").status == 0
    assert len(list(Path("stems").iterdir())) == 3
    assert Path("stems/mine.txt").exists()


def test_a_part_gets_its_rehearsal_tracks(cli, monkeypatch, tmp_path):
    monkeypatch.setenv("XDG_STATE_HOME", str(tmp_path / "state"))
    assert cli("rehearse", *CHOIR, "--voice", "alto", "-o", "tracks").status == 0
    tracks = {path.stem.split("-")[-1]: sf.read(path)[0] for path in Path("tracks").iterdir()}
    assert sorted(tracks) == ["absent", "alone", "left", "louder", "mix"]
    assert np.ptp([level_db(samples) for samples in tracks.values()]) < 3
    for kind, low, high in (("louder", 5, 10), ("alone", 10, np.inf), ("absent", -np.inf, -8)):
        soprano, alto, tenor, bass = gains_db(pieces.chorale(), tracks[kind])
        assert low < alto - np.mean([soprano, tenor, bass]) < high
    assert (
        cli("rehearse", *CHOIR, "--only", "mix", "--tempo", "50%", "--bars", "1:1", "-o", "slow").status == 0
    )
    assert cli("rehearse", CHOIR[0], "--bars", "1:2", "-o", "none").refused("score")


def test_a_voice_is_placed(cli):
    assert cli("mix", SOUNDS / "duet.flac", "--edit", "voice=2 place=-1", "-o", "out.wav").status == 0
    right = np.stack([stem.samples[:, 1] for stem in pieces.duet().stems], axis=1)
    lead, low = np.linalg.lstsq(right, sf.read("out.wav")[0][:, 1], rcond=None)[0]
    assert abs(low) < 0.25 < 0.9 < lead


def test_a_guides_rest_is_a_rest():
    time = np.arange(3 * RATE) / RATE
    held = sum(np.sin(2 * np.pi * 220 * k * time) / k for k in range(1, 8)) / 5
    change = additive.boost(held, RATE, 6, pitch=np.array([(0.5, 220), (1.5, 220), (1.51, 0)])) - held
    assert level_db(change[RATE : int(1.4 * RATE)]) > level_db(held) - 1
    assert level_db(change[int(1.65 * RATE) : 2 * RATE]) < level_db(held) - 20


def test_edits_of_version_2_name_the_same_notes(cli):
    assert (
        cli("mix", SOUNDS / "duet.flac", "--edits", ROOT / "tests/files/edits-2.json", "-o", "out.wav").status
        == 0
    )
    out = sf.read("out.wav")[0][:, 0]
    duet = pieces.duet().samples[:, 0]
    changes = []
    for start, hz in ((0.3, 185), (0.75, 185), (0.3, 440)):
        span = slice(round(start * RATE), round((start + 0.2) * RATE))
        changes.append(band_db(out[span], hz - 20, hz + 20) - band_db(duet[span], hz - 20, hz + 20))
    assert changes[0::2] == pytest.approx([0, 6], abs=1)
    assert changes[1] < -15
