"""What `restore` says of its work, its strengths, and findings that must not depend on what lies around the sound."""

import base64
import hashlib
import io
import re
import struct
from pathlib import Path

import numpy as np
import pytest
import soundfile as sf

import additive
from sounds import pieces
from tests.signals import CORPUS, RATE, hum, level_db, noise, ratio_db

MUSIC = np.trim_zeros(pieces.sung_phrase(breath=0).samples)
WORN = MUSIC + noise(len(MUSIC), 0.003) + 0.3 * hum(50, 5)[: len(MUSIC)]
WORN[30_000::50_000] += 0.4


def test_digital_silence_changes_no_finding():
    padded = np.pad(WORN, (2 * RATE + 17, RATE))
    assert additive.diagnose(padded, RATE) == additive.diagnose(WORN, RATE)
    assert not additive.restore(padded, RATE, skip="hiss")[: 2 * RATE].any()


def test_a_strength_is_the_share_of_the_reduction(cli):
    hiss = noise(2 * RATE, 0.01)
    sf.write("hiss.wav", hiss, RATE, "FLOAT")
    cli("restore", "hiss.wav", "-o", "a.wav", "--strength", "hiss:0.2")
    cli("mix", "hiss.wav", "-o", "b.wav", "--restore", "hiss:0.2")
    cli("restore", "hiss.wav", "-o", "c.wav", "--reduction", 6, "--noise", "0:1")
    outputs = [sf.read(f"{name}.wav")[0] for name in "abc"] + [
        additive.restore(hiss, RATE, strength={"hiss": 0.2})
    ]
    assert [level_db(out) - level_db(hiss) for out in outputs] == pytest.approx([-6] * 4, abs=1)
    assert cli("restore", "hiss.wav", "-o", "d.wav", "--strength", "hum:2").refused("strength for hum")


def test_the_record_of_a_folder_outlasts_the_run_and_keeps_names_as_text(cli):
    Path("box").mkdir()
    source = Path("box", "<script>&.flac")
    with sf.SoundFile(source, "w", RATE, 1, "PCM_24") as file:
        file.title = "<img src=x>"
        file.write(WORN)
    Path("box/broken.wav").write_bytes(b"RIFF")
    words = ("restore", "box", "-o", "out", "--report", "record.html", "--save-labels", "labels")
    first = cli(*words).out
    again = cli(*words).out
    assert "1 skipped" in again
    assert re.findall("^  .*", again, re.MULTILINE) == re.findall("^  .*", first, re.MULTILINE) != []
    page = Path("record.html").read_text()
    assert "<script" not in page
    assert "&lt;img src=x&gt;" in page
    assert "Failed" in page
    for path in (source, Path("out", source.name)):
        assert hashlib.sha256(path.read_bytes()).hexdigest() in page
    times = np.loadtxt(next(Path("labels").glob("*.txt")), usecols=0)
    assert times == pytest.approx(np.arange(30_000, len(WORN), 50_000) / RATE, abs=0.001)
    assert f"0:{times[0]:07.4f}" in page
    pictures = re.findall(r"base64,([^\"]+)", page)
    read = pytest.importorskip("matplotlib.image").imread
    assert [read(io.BytesIO(base64.b64decode(each))).shape[:2] for each in pictures] == 3 * [(150, 900)]


def test_a_broadcast_wave_gains_a_row_of_history(cli):
    sf.write("tape.wav", WORN, RATE, "PCM_24")
    data = Path("tape.wav").read_bytes()
    bext = bytes(602) + b"A=ANALOGUE,M=mono,T=deck\r\n"
    data = data[:12] + b"bext" + struct.pack("<I", len(bext)) + bext + data[12:]
    Path("tape.wav").write_bytes(data[:4] + struct.pack("<I", len(data) - 8) + data[8:])
    assert cli("restore", "tape.wav", "-o", "out.wav").status == 0
    row = rb"T=deck\r\nA=PCM,F=44100,W=24,M=mono,T=additive [^,]*hum at 50[^,]*\r\n"
    assert re.search(row, Path("out.wav").read_bytes())


@pytest.mark.parametrize("fault", ["louder later", "two levels", "wrapped"])
def test_clipping_is_found_however_it_lies(fault):
    music = MUSIC / abs(MUSIC).max()
    half = len(music) // 2
    damaged = {
        "louder later": np.append(music[:half].clip(-0.4, 0.4), music[half:]),
        "two levels": np.append(music[:half].clip(-0.3, 0.3), music[half:].clip(-0.5, 0.5)),
        "wrapped": (music + 0.7) % 1.4 - 0.7,
    }[fault]
    before = ratio_db(music[:half], damaged[:half])
    gain = ratio_db(music[:half], additive.declip(damaged, RATE)[:half]) - before
    alone = ratio_db(music[:half], additive.declip(damaged[:half], RATE)) - before
    assert gain > alone / 2 > 1


def test_a_pianists_bass_is_no_hum_and_a_guitarist_no_wow():
    if not (CORPUS / "performances").exists():
        pytest.skip("ADDITIVE_RECORDINGS is not set")
    etude, rate = sf.read(CORPUS / "performances/etude/sound.flac")
    assert {each.fault for each in additive.diagnose(etude, rate) if each.sure} <= {"hiss"}
    stems = {path.stem: sf.read(path)[0] for path in (CORPUS / "groups/bands/hendrix").iterdir()}
    band = sum(stems.values()) - stems["singer"] * (1 - 10 ** (-7 / 20))
    assert (additive.find_wow(band, RATE)[:, 1] == 1).all()
