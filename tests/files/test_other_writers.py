"""What ffmpeg decodes, we decode to the same length and channel order, or refuse by name."""

import json
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import soundfile as sf

from additive.files.audio.reading import open_audio
from tests.signals import amplitude_at, noise, ratio_db, tone

pytestmark = pytest.mark.skipif(
    not (shutil.which("ffmpeg") and shutil.which("sox")), reason="needs ffmpeg and sox"
)
RATE, COPY, FFMPEG = 48000, ("stretch", "--factor", 1), "ffmpeg -v error -y"
TONES = (300, 400, 500, 60, 700, 800, 900, 1000)


def shell(command):
    return subprocess.run(command, shell=True, check=True, capture_output=True).stdout


def source(channels=2, seconds=1.5):
    """Loud noise first, so that a variable bit rate starts high and a guess of the length falls short."""
    samples = np.stack([tone(hz, seconds, 0.2, RATE) for hz in TONES[:channels]], axis=1)
    samples[:6000, :2] += noise((6000, min(channels, 2)), 0.1)
    sf.write("in.wav", samples, RATE, "PCM_16")
    return samples


def ours(path):
    with open_audio(Path(path)) as audio:
        return audio.read(0, audio.frames)


def theirs(path, channels):
    return np.frombuffer(shell(f"{FFMPEG} -i {path} -vn -f f32le -"), "<f4").reshape(-1, channels)


def assert_alike(path, channels, slack=0):
    got, wanted = ours(path), theirs(path, channels)
    assert abs(len(got) - len(wanted)) <= slack
    frames = min(len(got), len(wanted), 60_000)
    assert ratio_db(wanted[:frames], got[:frames]) > 30


BY_FFMPEG = [
    *(
        "-f wav",
        "-f wav -c:a pcm_s24le",
        "-f wav -c:a pcm_f32le",
        "-f wav -rf64 always",
        "-f wav -c:a pcm_mulaw",
    ),
    *("-f w64", "-f aiff", "-f au", "-f caf", "-f flac", "-f ogg -c:a libvorbis", "-f ogg -c:a libopus"),
    *(
        "-f ogg -c:a flac",
        "-f mp3",
        "-f mp3 -q:a 2",
        "-f mp3 -q:a 2 -write_xing 0",
        "-f mp3 -ar 22050 -q:a 4",
    ),
    *("-f mp2", "-f adts", "-f ac3", "-f wv", "-f matroska -c:a flac", "-f asf -c:a wmav2"),
]


@pytest.mark.parametrize("to", ["out", "- | cat > out"], ids=["file", "pipe"])
@pytest.mark.parametrize("options", BY_FFMPEG)
def test_what_ffmpeg_writes(cli, options, to):
    samples = source()
    shell(f"{FFMPEG} -i in.wav {options} {to}")
    if options.split()[-1] in ("always", "w64", "aiff"):  # ffmpeg cannot read these, once it has piped them
        assert ratio_db(samples, ours("out")) > 60
    else:  # versions of FFmpeg differ in how much of a lossy stream's padding they drop
        assert_alike("out", 2, slack=2048 * any(codec in options for codec in ("vorbis", "wma")))


@pytest.mark.parametrize("to", ["out trim 0", "- trim 0 | cat > out"], ids=["file", "pipe"])
@pytest.mark.parametrize(
    "options", ["wav", "wav -b 24", "wav -e ima-adpcm", "aiff", "aifc", "au", "flac", "ogg"]
)
def test_what_sox_writes(cli, options, to):
    samples = source()
    shell(f"sox in.wav -t raw - | sox -t s16 -r {RATE} -c 2 - -t {options} {to}")
    got = ours("out")
    assert 0 <= len(got) - len(samples) <= 1024 * ("adpcm" in options)
    assert ratio_db(samples[8000:], got[8000 : len(samples)]) > 20


@pytest.mark.parametrize("suffix", ["ogg", "opus", "mp3", "flac"])
def test_joined_streams_are_all_read_without_pyav(cli, monkeypatch, suffix):
    monkeypatch.setitem(sys.modules, "av", None)
    samples = source()
    shell(f"{FFMPEG} -i in.wav a.{suffix} b.{suffix} -ac 1 mono.{suffix}")
    shell(f"cat a.{suffix} b.{suffix} > both; cat a.{suffix} mono.{suffix} > unlike")
    both = ours("both")
    assert 0 <= len(both) - 2 * len(samples) <= 5000 * (suffix == "mp3")
    assert ratio_db(samples[8000:], both[8000 : len(samples)]) > 15
    assert amplitude_at(both[-20000:-3000, 1], 400, RATE) == pytest.approx(0.2, rel=0.1)
    assert cli("info", "unlike").refused("different sample rates or channels")


@pytest.mark.parametrize("stated", [0, 40_000, 0xFFFFFFFF])
def test_an_unfinished_wav_is_read_to_its_end(cli, stated):
    source()
    content = Path("in.wav").read_bytes()
    Path("cut.wav").write_bytes(
        b"RIFF\x24\0\0\0" + content[8:40] + stated.to_bytes(4, "little") + content[44:]
    )
    np.testing.assert_array_equal(ours("cut.wav"), sf.read("in.wav")[0])


def test_a_piped_wav_is_read_past_its_placeholder(cli):
    source()
    with open("long.wav", "wb") as file:
        file.write(Path("in.wav").read_bytes()[:40] + (0x7FFFF000).to_bytes(4, "little"))
        file.truncate(44 + (5 << 30))
    assert cli("info", "long.wav", "--json").json["frames"] == 5 << 28


def test_rf64_and_bw64(cli):
    source()
    cli(*COPY, "in.wav", "-o", "out.rf64")
    content = Path("out.rf64").read_bytes()
    Path("out.bw64").write_bytes(b"BW64" + content[4:])
    assert content[:4] == b"RF64"
    np.testing.assert_array_equal(ours("out.bw64"), theirs("out.rf64", 2))


@pytest.mark.parametrize("suffix", ["w64", "au", "caf", "m4a"])
def test_half_a_file_is_refused(cli, suffix):
    source()
    content = shell(f"{FFMPEG} -i in.wav a.{suffix}; cat a.{suffix}")
    Path("half").write_bytes(content[: len(content) // 2])
    assert cli("info", "half").refused("truncated")


@pytest.mark.parametrize("layout", ["3.0", "quad", "5.0", "5.1", "6.1", "7.1"])
@pytest.mark.parametrize("suffix", ["ogg", "opus", "flac"])
def test_speakers_keep_their_places_both_ways(cli, suffix, layout):
    channels = 4 if layout == "quad" else sum(map(int, layout.split(".")))
    source(channels)
    shell(f"{FFMPEG} -i in.wav -af channelmap=channel_layout={layout} placed.wav")
    shell(f"{FFMPEG} -i placed.wav {'-mapping_family 1' * (suffix == 'opus')} placed.{suffix}")
    cli(*COPY, "placed.wav", "-o", f"out.{suffix}")
    cli(*COPY, f"placed.{suffix}", "-o", "out.wav")
    for path in (f"out.{suffix}", "out.wav"):
        heard = theirs(path, channels)[10_000:]
        assert [amplitude_at(each, hz, RATE) for each, hz in zip(heard.T, TONES)] == pytest.approx(
            [0.2] * channels, rel=0.3
        )
        assert probed(path)["streams"][0]["channel_layout"].startswith(layout)


def probed(path):
    return json.loads(shell(f"ffprobe -v error -of json -show_format -show_streams {path}"))


def tags_of(path):
    found = probed(path)
    tags = found["format"].get("tags", {}) | found["streams"][0].get("tags", {})
    return {name.lower(): text for name, text in tags.items()}, len(found["streams"]) - 1


TAGS = {
    "title": "Dvořák 東京, a title of more than thirty letters",
    "composer": "Bach",
    "disc": "2",
    "album_artist": "X",
}


@pytest.mark.parametrize("start", ["flac", "mp3", "aiff", "m4a"])
@pytest.mark.parametrize("suffix", ["flac", "mp3", "aiff", "ogg", "opus", "wav"])
def test_tags_and_the_cover_go_between_formats(cli, start, suffix):
    source(seconds=0.3)
    words = " ".join(f"-metadata {name}='{text}'" for name, text in TAGS.items()) + " -write_id3v2 1" * (
        start == "aiff"
    )
    shell(f"{FFMPEG} -f lavfi -i 'nullsrc=s=300x300,geq=random(1)*255:128:128' -frames:v 1 cover.png")
    shell(
        f"{FFMPEG} -i in.wav -i cover.png -map 0 -map 1 -c:v copy -disposition:v attached_pic {words} a.{start}"
    )
    cli(*COPY, f"a.{start}", "-o", f"b.{suffix}")
    cli(*COPY, f"b.{suffix}", "-o", "c.flac")
    assert TAGS["title"] == tags_of(f"b.{suffix}")[0]["title"]
    tags, covers = tags_of("c.flac")
    assert (tags.items() >= TAGS.items(), covers) == (True, 1)
    assert Path("cover.png").read_bytes() in Path("c.flac").read_bytes()


def test_two_artists_stay_two(cli):
    source()
    shell("sox in.wav --comment ARTIST=A --add-comment ARTIST=B a.ogg")
    cli(*COPY, "a.ogg", "-o", "b.ogg")
    assert shell("soxi -a b.ogg").split() == [b"ARTIST=A", b"ARTIST=B"]


def test_old_tags(cli):
    source()
    shell(f"{FFMPEG} -i in.wav -metadata title='Caf_ M_ller' a.wav -id3v2_version 0 a.mp3")
    Path("a.wav").write_bytes(
        Path("a.wav").read_bytes().replace(b"Caf_ M_ller", "Café Müller".encode("cp1252"))
    )
    Path("a.mp3").write_bytes(Path("a.mp3").read_bytes() + b"TAGTape 1".ljust(127, b"\0") + b"\xff")
    cli(*COPY, "a.wav", "-o", "b.flac")
    cli(*COPY, "a.mp3", "-o", "b.mp3")
    assert (tags_of("b.flac")[0]["title"], tags_of("b.mp3")[0]["title"]) == ("Café Müller", "Tape 1")


def test_what_cannot_be_kept_is_named(cli):
    source()
    shell(f"{FFMPEG} -i in.wav -write_bext 1 a.wav")
    assert "FLAC does not keep: the bext chunk." in cli(*COPY, "a.wav", "-o", "b.flac").err
