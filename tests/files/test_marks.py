"""Cue points, loops, chapters and tempos move with the sound. FFmpeg and libsndfile are the other readers."""

import json
import re
import shutil
import struct
import subprocess
from pathlib import Path

import numpy as np
import pytest
import soundfile as sf
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from tests.signals import RATE, noise, tone

needs_ffmpeg = pytest.mark.skipif(not shutil.which("ffmpeg"), reason="FFmpeg is not installed")
NOTE = sum(tone(220.5 * k, 1.5, 0.3 / k, phase=k) for k in range(1, 6))
LOOP = (20_000, 40_000)
IXML = "<BWFXML><SYNC_POINT><SYNC_POINT_TYPE>RELATIVE</SYNC_POINT_TYPE><SYNC_POINT_LOW>{}</SYNC_POINT_LOW></SYNC_POINT></BWFXML>"


def chunk(name, data):
    return name + struct.pack("<I", len(data)) + data + bytes(len(data) % 2)


def chunks_of(path):
    data, at, found = Path(path).read_bytes(), 12, {}
    while at < len(data):
        name, size = struct.unpack_from("<4sI", data, at)
        found[name], at = data[at + 8 : at + 8 + size], at + 8 + size + size % 2
    return found


def write_sampler(path, cues=(11_025,), loop=LOOP, more=None):
    sf.write(path, NOTE, RATE, "FLOAT")
    points = b"".join(struct.pack("<II4sIII", n, at, b"data", 0, 0, at) for n, at in enumerate(cues, 1))
    extra = {
        b"cue ": struct.pack("<I", len(cues)) + points,
        b"LIST": b"adtl"
        + chunk(b"labl", b"\1\0\0\0verse\0")
        + chunk(b"ltxt", struct.pack("<II4s8x", 1, 5000, b"rgn ")),
        b"smpl": struct.pack("<15I", 0, 0, 22675, 57, 0, 0, 0, 1, 0, 0, 0, loop[0], loop[1] - 1, 0, 0),
        b"acid": struct.pack("<IHHfIHHf", 2, 57, 0, 0, 4, 4, 4, 120),
        b"bext": b"Take 3".ljust(602, b"\0"),
        b"iXML": IXML.format(1000).encode(),
        b"regn": b"another program's",
    } | (more or {})
    data = Path(path).read_bytes() + b"".join(chunk(*each) for each in extra.items())
    Path(path).write_bytes(data[:4] + struct.pack("<I", len(data) - 8) + data[8:])


def flac_block(path, kind):
    data, at = Path(path).read_bytes(), 4
    while data[at] & 0x7F != kind:
        at += 4 + int.from_bytes(data[at + 1 : at + 4])
    return data[at + 4 :][: int.from_bytes(data[at + 1 : at + 4])]


def log_of(path, *fields):
    with sf.SoundFile(path) as file:
        return [int(re.search(rf"(?s).*{field}\s*: *(\d+)", file.extra_info)[1]) for field in fields]


def probed(path, what):
    command = ["ffprobe", "-v", "error", f"-show_{what}", "-of", "json", str(path)]
    return json.loads(subprocess.run(command, capture_output=True, check=True).stdout)[what]


def chapters_of(path):
    return [
        (float(each["start_time"]), each.get("tags", {}).get("title")) for each in probed(path, "chapters")
    ]


def ffmpeg(*arguments):
    subprocess.run(["ffmpeg", "-v", "error", "-y", *map(str, arguments)], check=True)


def test_a_stretch_moves_every_mark_and_names_what_it_cannot(cli):
    write_sampler("in.wav")
    assert "the regn chunk" in cli("stretch", "in.wav", "--factor", 2, "-o", "out.wav").err
    chunks = chunks_of("out.wav")
    assert log_of("out.wav", "Midi Note", "Start", "End", "Pos") == [57, 40_000, 79_999, 22_050]
    assert struct.unpack_from("<I", chunks[b"LIST"], chunks[b"LIST"].index(b"ltxt") + 12) == (10_000,)
    assert struct.unpack_from("<f", chunks[b"acid"], 20) == (60,)
    assert (chunks[b"iXML"].decode(), chunks[b"bext"][:6]) == (IXML.format(2000), b"Take 3")


def test_a_shift_moves_the_root_key_and_a_dewow_both(cli):
    write_sampler("in.wav")
    cli("shift", "in.wav", "--semitones", 12, "-o", "up.wav")
    assert log_of("up.wav", "Midi Note", "Start") == [69, 20_000]
    assert "root key" in cli("shift", "in.wav", "--semitones", "0:0,1:2", "-o", "glide.wav").err
    Path("speed.csv").write_text("0,2\n1,2\n")
    cli("dewow", "in.wav", "--speed", "speed.csv", "-o", "slow.wav")
    assert log_of("slow.wav", "Midi Note", "Start") == [45, 40_000]


@pytest.mark.parametrize("loop", [LOOP, (0, 66_000)])
@pytest.mark.parametrize("edit", ["stretch --factor 1.37", "shift --semitones 3"])
def test_a_loop_still_joins(cli, edit, loop):
    write_sampler("in.wav", loop=loop)
    cli(*edit.split(), "in.wav", "-o", "out.wav")
    (start, last), out = log_of("out.wav", "Start", "End"), sf.read("out.wav")[0]
    for played in (
        np.r_[out[last - 999 : last + 1], out[start : start + 1000]],
        out[last - 999 : last + 100],
    ):
        assert abs(np.diff(played, 2)).max() < 2 * abs(np.diff(out[45_000:50_000], 2)).max()


INSTRUMENT = {b"inst": struct.pack("7b", 57, 0, -3, 55, 60, 20, 100)}  # root, cents, dB, keys and velocities


@pytest.mark.parametrize("edit", ["shift --semitones 2", "mix --edit semitones=2"])
def test_a_samplers_keys_move_with_its_root(cli, edit):
    write_sampler("in.wav", more=INSTRUMENT)
    assert cli(*edit.split(), "in.wav", "-o", "out.wav").status == 0
    assert log_of("out.wav", "Midi Note") == [59]
    assert struct.unpack("7b", chunks_of("out.wav")[b"inst"]) == (59, 0, -3, 57, 62, 20, 100)


def test_an_instruments_ranges_pass_through_aiff_and_the_cues_notes_are_named(cli):
    write_sampler("in.wav", more=INSTRUMENT | {b"LIST": b"adtl" + chunk(b"note", b"\1\0\0\0too slow\0")})
    assert "the cues' notes" in cli("declick", "in.wav", "-o", "a.aiff").err
    cli("declick", "a.aiff", "-o", "b.wav")
    assert chunks_of("b.wav")[b"inst"] == INSTRUMENT[b"inst"]


@needs_ffmpeg
@pytest.mark.parametrize(("mark", "encoding"), [(0, "latin-1"), (1, "utf-16")])
def test_an_mp3s_timed_lyrics_move_and_its_tempo_stays_whole(cli, mark, encoding):
    sf.write("in.wav", NOTE, RATE)
    ffmpeg("-i", "in.wav", "-id3v2_version", 0, "bare.mp3")
    lyrics = bytes([mark]) + b"eng" + "\0".encode(encoding) + "[00:00.50]Één\n[00:01.00]Two".encode(encoding)
    frames = b"".join(
        code + len(content).to_bytes(4) + bytes(2) + content
        for code, content in ((b"USLT", lyrics), (b"TBPM", b"\x00100"))
    )
    Path("in.mp3").write_bytes(
        b"ID3\3\0\0" + len(frames).to_bytes(4) + frames + Path("bare.mp3").read_bytes()
    )
    assert cli("stretch", "in.mp3", "--factor", 1.5, "-o", "out.mp3").status == 0
    tags = probed("out.mp3", "format")["tags"]
    assert (tags["lyrics-eng"], tags["TBPM"]) == ("[00:00.75]Één\n[00:01.50]Two", "67")


def test_markers_pass_between_wav_and_aiff_and_what_flac_lacks_is_named(cli):
    write_sampler("in.wav")
    cli("declick", "in.wav", "-o", "a.aiff")
    cli("stretch", "a.aiff", "--factor", 2, "-o", "b.aiff")
    cli("declick", "b.aiff", "-o", "c.wav")
    assert log_of("c.wav", "Midi Note", "Start", "End", "Pos") == [57, 40_000, 79_999, 22_050]
    assert b"verse" in chunks_of("c.wav")[b"LIST"]
    assert "loops and root key" in cli("declick", "in.wav", "-o", "d.flac").err


@needs_ffmpeg
@pytest.mark.parametrize(
    ("source", "target"), [("mp3", "mp3"), ("mp3", "flac"), ("m4a", "mp3"), ("opus", "ogg")]
)
def test_chapters_and_tempo_move(cli, source, target):
    sf.write("in.wav", NOTE, RATE)
    chapters = "".join(
        f"[CHAPTER]\nTIMEBASE=1/10\nSTART={a}\nEND={b}\ntitle={t}\n"
        for a, b, t in ((0, 10, "Één"), (10, 15, "Two"))
    )
    Path("meta.txt").write_text(f";FFMETADATA1\nTBPM=120\n{chapters}", "utf-8")
    ffmpeg("-i", "in.wav", "-i", "meta.txt", "-map_metadata", 1, "-id3v2_version", 3, f"in.{source}")
    cli("stretch", f"in.{source}", "--factor", 2, "-o", f"out.{target}")
    assert chapters_of(f"out.{target}") == [(0, "Één"), (2, "Two")]
    if source == "mp3":
        tags = {name.lower(): text for name, text in probed(f"out.{target}", "format")["tags"].items()}
        assert tags.get("tbpm", tags.get("bpm")) == "60"


@needs_ffmpeg
def test_a_cue_sheet_moves(cli):
    sf.write("in.wav", NOTE, RATE)
    ffmpeg("-i", "in.wav", "-metadata", "CUESHEET=TRACK 02 AUDIO INDEX 01 00:00:50", "in.flac")
    tracks = b"".join(
        struct.pack(">QB12x14xB", at, n, n < 170) + bytes(12 * (n < 170))
        for at, n in ((0, 1), (44_100, 2), (len(NOTE), 170))
    )
    block, data = (
        bytes(128) + (88_200).to_bytes(8) + b"\x80" + bytes(258) + b"\3" + tracks,
        Path("in.flac").read_bytes(),
    )
    Path("in.flac").write_bytes(data[:42] + b"\5" + len(block).to_bytes(3) + block + data[42:])
    cli("stretch", "in.flac", "--factor", 2, "-o", "out.flac")
    assert [start for start, _ in chapters_of("out.flac")] == [0, 2]
    assert probed("out.flac", "format")["tags"]["CUESHEET"].endswith("00:01:25")
    sheet = flac_block("out.flac", 5)
    assert (sheet[128:137], sheet[-36 + 8]) == (bytes(9), 255)  # no lead-in, no CD's, and so this lead-out


@needs_ffmpeg
@settings(max_examples=6, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(st.lists(st.integers(0, 60_000), min_size=1, max_size=5, unique=True).map(sorted), st.floats(0.6, 1.9))
def test_random_cues_move_with_a_speed(cli, cues, speed):
    write_sampler("in.wav", cues)
    Path("speed.csv").write_text(f"0,{speed}\n1,{speed}\n")
    cli("dewow", "in.wav", "--speed", "speed.csv", "-o", "out.wav", "-f")
    assert [start for start, _ in chapters_of("out.wav")] == pytest.approx(
        np.array(cues) * speed / RATE, abs=1e-4
    )


@needs_ffmpeg
@pytest.mark.parametrize(
    "name",
    ["a.mka", "a.webm", "a.wv", "a.tta", "a.wma", "a.voc", "a.caf", "a.au", "a.w64", "a.avi", "a.nist"],
)
def test_a_cut_file_is_refused_and_a_whole_one_is_not(cli, name):
    sf.write("in.wav", noise(4 * RATE, 0.1), RATE)
    sf.write(name, noise(4 * RATE, 0.1), RATE) if name == "a.nist" else ffmpeg("-i", "in.wav", name)
    assert cli("info", name, "--json").json["duration"] == pytest.approx(4, abs=0.1)
    data = Path(name).read_bytes()
    Path(name).write_bytes(data[: len(data) // 2])
    assert cli("info", name).refused("truncated")
