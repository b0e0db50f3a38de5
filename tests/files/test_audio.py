import os
import resource
import shutil
import signal
import struct
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest
import soundfile as sf
from hypothesis import given
from hypothesis import strategies as st

from additive import InputError
from additive.files.audio import containers, wav
from additive.files.audio.reading import open_audio
from additive.files.audio.writing import Layout, encoding_for
from tests.signals import CORPUS, RATE, ROOT, amplitude_at, level_db, needs_corpus, noise, ratio_db, tone

COPY = ("stretch", "--factor", 1)
COMMAND = [sys.executable, "-m", "additive"]
ENVIRONMENT = os.environ | {"PYTHONPATH": str(ROOT)}


def chunks_of(path):
    content, at, found = Path(path).read_bytes(), 12, {}
    while at + 8 <= len(content):
        name, size = struct.unpack_from("<4sI", content, at)
        found[name], at = content[at + 8 : at + 8 + size], at + 8 + size + size % 2
    return found


@pytest.mark.parametrize(
    ("container", "kind", "suffix", "channels"),
    [("WAV", kind, "wav", 1) for kind in ("PCM_U8", "PCM_16", "PCM_24", "PCM_32", "FLOAT", "DOUBLE")]
    + [
        ("WAVEX", "PCM_24", "wav", 6),
        ("RF64", "PCM_16", "wav", 2),
        ("AIFF", "PCM_24", "aiff", 2),
        ("FLAC", "PCM_16", "flac", 2),
    ],
)
def test_untouched_samples_come_through_exactly(cli, container, kind, suffix, channels):
    sf.write("тейк 1 録音.MP3", noise((3001, channels), 0.2), 48000, kind, format=container)
    assert cli(*COPY, "тейк 1 録音.MP3", "-o", f"é out.{suffix.upper()}").status == 0
    assert sf.info(f"é out.{suffix.upper()}").subtype == kind
    np.testing.assert_array_equal(sf.read(f"é out.{suffix.upper()}")[0], sf.read("тейк 1 録音.MP3")[0])


@pytest.mark.parametrize("suffix", ["ogg", "opus", "mp3", "flac", "aiff", "wav"])
def test_every_format_both_ways_with_its_tags(cli, suffix):
    with sf.SoundFile("in.flac", "w", 48000, 1) as sound:
        sound.title, sound.artist = "Étude", "Someone"
        sound.write(tone(440, 3, rate=48000))
    cli(*COPY, "in.flac", "-o", f"mid.{suffix}")
    cli(*COPY, f"mid.{suffix}", "-o", "out.wav")
    assert ratio_db(tone(440, 3, rate=48000), sf.read("out.wav")[0]) > 20
    assert sf.SoundFile("out.wav").artist == "Someone"


def test_m4a_with_and_without_pyav(cli, monkeypatch):
    av = pytest.importorskip("av")
    with av.open("in.m4a", "w") as container:
        stream = container.add_stream("aac", rate=RATE, layout="mono")
        frame = av.AudioFrame.from_ndarray(tone(440)[None].astype(np.float32), "fltp", "mono")
        frame.sample_rate = RATE
        container.mux([*stream.encode(frame), *stream.encode(None)])
    assert cli(*COPY, "in.m4a", "-o", "out.wav").status == 0
    assert amplitude_at(sf.read("out.wav")[0], 440) == pytest.approx(0.5, rel=0.03)
    monkeypatch.setitem(sys.modules, "av", None)
    assert cli("info", "in.m4a").refused("PyAV")


def test_archivists_chunks_stay(cli):
    extra = {b"bext": b"b" * 602, b"iXML": b"<BWFXML/>", b"cue ": struct.pack("<I", 0)}
    sf.write("in.wav", tone(440), RATE)
    content = Path("in.wav").read_bytes() + b"".join(
        name + struct.pack("<I", len(data)) + data + b"\0" * (len(data) % 2) for name, data in extra.items()
    )
    Path("in.wav").write_bytes(content[:4] + struct.pack("<I", len(content) - 8) + content[8:])
    cli("denoise", "in.wav", "-o", "same.wav")
    cli("stretch", "in.wav", "--factor", 2, "-o", "longer.wav")
    assert chunks_of("same.wav").items() >= extra.items()
    assert chunks_of("longer.wav").keys() >= extra.keys()


def test_sixteen_bits_are_dithered(cli):
    faint = tone(1000, amplitude=0.4 / 32768)
    sf.write("in.wav", np.r_[faint, np.zeros(1000)], RATE, "FLOAT")
    cli(*COPY, "in.wav", "-o", "out.wav", "--sample-type", 16)
    out = sf.read("out.wav")[0]
    assert amplitude_at(out[:RATE], 1000) == pytest.approx(0.4 / 32768, rel=0.05)
    assert level_db(out[:RATE] - faint) == pytest.approx(level_db([0.5 / 32768]), abs=0.2)
    assert not out[RATE:].any()


def test_past_4_gb_wav_becomes_rf64_and_aiff_is_refused(tmp_path):
    frames = 1_200_000_000
    with open(tmp_path / "long.wav", "wb") as file:
        file.truncate(file.write(wav.header(frames, 2, RATE, "PCM_16", containers.Metadata())) + 4 * frames)
    with open_audio(tmp_path / "long.wav") as source:
        assert (source.format, source.frames) == ("RF64", frames)
    with pytest.raises(InputError, match="4 GB"):
        encoding_for(Path("long.aiff"), Layout(RATE, 2, frames))


@pytest.mark.parametrize("suffix", ["wav", "aiff", "flac", "ogg", "mp3"])
def test_a_truncated_file_is_refused(cli, suffix):
    sf.write(f"in.{suffix}", noise(RATE, 0.1), RATE)
    os.truncate(f"in.{suffix}", os.path.getsize(f"in.{suffix}") * 2 // 3)
    assert cli(*COPY, f"in.{suffix}", "-o", "out.wav").refused("truncated")


@pytest.mark.parametrize("container", ["WAV", "RF64", "FLAC", "OGG"])
@given(
    st.floats(0, 1.5), st.lists(st.tuples(st.integers(0, 120), st.binary(min_size=1, max_size=4)), max_size=3)
)
def test_damage_gives_a_clear_error_or_samples(tmp_path_factory, container, length, damage):
    path = tmp_path_factory.getbasetemp() / "damaged"
    sf.write(path, tone(440, 0.02), RATE, format=container)
    content = bytearray(path.read_bytes())
    for at, garbage in damage:
        content[at : at + len(garbage)] = garbage
    path.write_bytes(content[: int(length * len(content))])
    try:
        with open_audio(path) as source:
            assert source.read(0, source.frames).size <= 100_000
    except InputError as error:
        assert str(error).startswith(str(path))


@needs_corpus
def test_other_programs_audio(cli):
    for path in sorted(CORPUS.glob("formats/audio/*")):
        assert cli(*COPY, path, "-f", "-o", "out.wav").status == 0
        np.testing.assert_array_equal(sf.read("out.wav")[0], sf.read(path)[0])
        for name in {b"bext", b"iXML", b"cue "} & chunks_of(path).keys():
            assert chunks_of("out.wav")[name] == chunks_of(path)[name]


@pytest.mark.parametrize(
    ("into", "out_of"),
    [
        ("sox in.wav -t wav - trim 0", "sox -t wav - out.wav"),
        ("ffmpeg -v error -i in.wav -f wav -", "ffmpeg -v error -i - out.wav"),
    ],
)
def test_in_a_pipe(cli, into, out_of):
    if not shutil.which(into.split()[0]):
        pytest.skip(f"{into.split()[0]} is not installed")
    sf.write("in.wav", tone(440), RATE)
    subprocess.run(
        f"{into} | '{sys.executable}' -m additive resynth - -o - | {out_of}",
        shell=True,
        check=True,
        env=ENVIRONMENT,
    )
    assert ratio_db(tone(440), sf.read("out.wav")[0]) > 50


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGTERM, signal.SIGHUP, signal.SIGKILL])
def test_a_stopped_job_leaves_nothing(cli, stop):
    sf.write("in.wav", noise(200 * RATE, 0.1), RATE)
    before = Path("in.wav").read_bytes()
    job = subprocess.Popen(
        [*COMMAND, "resynth", "in.wav", "-o", "out.wav", "--quality", "best"],
        stderr=subprocess.PIPE,
        text=True,
        env=ENVIRONMENT,
        preexec_fn=lambda: [
            signal.signal(each, signal.SIG_DFL) for each in (signal.SIGINT, signal.SIGHUP, signal.SIGTERM)
        ],
    )
    time.sleep(3)
    job.send_signal(stop)
    assert "Traceback" not in job.communicate()[1]
    assert job.returncode != 0
    assert os.listdir() == ["in.wav"]
    assert Path("in.wav").read_bytes() == before


def test_a_full_disk_leaves_the_old_output(cli):
    sf.write("in.wav", tone(440, 3), RATE)
    Path("out.wav").write_text("old")
    job = subprocess.run(
        [*COMMAND, *map(str, COPY), "in.wav", "-f", "-o", "out.wav"],
        capture_output=True,
        text=True,
        env=ENVIRONMENT,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (100_000, 100_000)),
    )
    assert (job.returncode, job.stderr) == (
        1,
        f"additive: no room in the folder {Path.cwd()}: File too large\n",
    )
    assert (sorted(os.listdir()), Path("out.wav").read_text()) == (["in.wav", "out.wav"], "old")
