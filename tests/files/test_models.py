import json
import re
import struct
import subprocess
import sys
import zipfile
from pathlib import Path

import numpy as np
import pytest
import soundfile as sf
from hypothesis import given, settings
from hypothesis import strategies as st

import additive
from additive import InputError, Model
from sounds import pieces
from tests.signals import CORPUS, RATE, amplitude_at, level_db, needs_corpus, ratio_db, tone

FORMATS = ["npz", "sdif", "rbep", "spear", "spear-frames", "csv"]
DUET = additive.analyze(pieces.duet().samples[: 2 * RATE], RATE, noise=True).grouped()
SMALL = Model.from_partials(
    [
        [(0.1, 440.5, 0, 1), (0.2, 441.5, 0.5, 2), (0.3, 440, 0, 3)],
        [(0, 1000, 0.25, 0), (0.125, 1010, 0.125, 1)],
    ]
)
STEADY = additive.analyze(
    tone(440.3) * np.interp(np.arange(RATE) / RATE, [0.05, 0.15, 0.85, 0.95], [0, 1, 1, 0]), RATE
)


def saved(model, folder, kind):
    model.save(folder / "model.bin", format=kind)
    return folder / "model.bin"


def test_npz_keeps_everything_and_needs_no_pickle(tmp_path):
    assert DUET.save(tmp_path / "a.npz") == []
    loaded = additive.load(tmp_path / "a.npz")
    np.testing.assert_array_equal(loaded.synthesize(noise=True), DUET.synthesize(noise=True))
    loaded.save(tmp_path / "b.npz")
    assert (tmp_path / "a.npz").read_bytes() == (tmp_path / "b.npz").read_bytes()
    with np.load(tmp_path / "a.npz", allow_pickle=False) as archive:
        np.testing.assert_array_equal(archive["frequency"], DUET.frequency)


def test_a_file_of_format_version_1_opens_whole():
    model = additive.load(Path(__file__).with_name("version-1.npz"))
    assert (model.sample_rate, model.channels, model.duration) == (8000, 2, 0.5)
    assert [voice.lowest for voice in model.grouped().voices()] == ["A3"]
    assert amplitude_at(model.synthesize(noise=True)[:, 1], 440, 8000) == pytest.approx(0.05, rel=0.02)


def test_a_file_of_format_version_2_opens_whole():
    """Four harmonics of 220 Hz, half as loud on the right, struck with a burst of noise at 0.1 s, in hiss at -60 dB."""
    model = additive.load(Path(__file__).with_name("version-2.npz"))
    assert model.table()["harmonic"][:4].tolist() == [1, 2, 3, 4]
    assert amplitude_at(model.synthesize()[1200:3600, 1], 440, 8000) == pytest.approx(0.05, rel=0.02)
    residual = model.synthesize(noise=True) - model.synthesize()
    assert level_db(residual[790:900, 0]) > level_db(residual[100:600, 0]) + 25
    assert ratio_db(residual[:, 0], 2 * residual[:, 1]) > 15


def test_a_file_of_format_version_3_opens_whole():
    """A4, B4 and C#5 sung over F#3, grouped by a score whose parts are High and Low."""
    model = additive.load(Path(__file__).with_name("version-3.npz"))
    assert [(voice.name, voice.lowest) for voice in model.voices()] == [("High", "A4"), ("Low", "F#3")]
    alone = model.gain(-np.inf, where=additive.Voice("low")).synthesize()
    assert amplitude_at(alone, 185, 8000) < 0.1 * amplitude_at(model.synthesize(), 185, 8000)


def test_a_file_of_format_version_4_opens_whole():
    """The duet's first notes, with a bandwidth of a quarter on every partial."""
    model = additive.load(Path(__file__).with_name("version-4.npz"))
    assert [(voice.lowest, voice.kind_confidence > 0) for voice in model.voices()] == [
        ("A4", True),
        ("F#3", True),
    ]
    added = model.synthesize(sample_rate=RATE, noise=True) - model.synthesize(sample_rate=RATE)
    assert level_db(added) - level_db(model.synthesize()) == pytest.approx(10 * np.log10(1.49 / 4), abs=1)


@pytest.mark.parametrize(("kind", "least_db"), [("sdif", 27), ("rbep", 100), ("csv", 80)])
def test_formats_with_phase_play_the_same(tmp_path, kind, least_db):
    played = additive.load(saved(DUET, tmp_path, kind)).synthesize()
    assert ratio_db(DUET.synthesize(), played[: 2 * RATE]) > least_db


@pytest.mark.parametrize("kind", ["spear", "spear-frames"])
def test_formats_without_phase_or_rate_play_properly(tmp_path, kind):
    model = additive.load(saved(STEADY, tmp_path, kind))
    assert (model.phase, model.sample_rate) == (None, None)
    assert amplitude_at(model.synthesize()[10000:30000], 440.3) == pytest.approx(0.5, rel=0.005)


@pytest.mark.parametrize("kind", FORMATS)
def test_an_empty_model_survives(tmp_path, kind):
    assert additive.load(saved(Model.from_partials([]), tmp_path, kind)).n_partials == 0


def test_convert_says_what_is_lost(cli):
    DUET.save("duet.npz")
    assert re.search(
        "phases; separate channels.*voices; the noise", cli("convert", "duet.npz", "-o", "duet.txt").err
    )
    assert cli("info", "duet.txt", "--json").json["format"] == "spear"


@pytest.mark.parametrize("kind", ["sdif", "rbep"])
def test_loris_plays_what_we_write(tmp_path, kind):
    loristrck = pytest.importorskip("loristrck")
    partials, _ = loristrck.read_sdif(str(saved(STEADY, tmp_path, kind)))
    theirs = loristrck.synthesize(partials, RATE, start=0)[:40000]
    assert ratio_db(STEADY.synthesize()[:40000], theirs) > 30


def test_we_read_what_loris_writes_and_it_reads_our_labels(tmp_path):
    loristrck = pytest.importorskip("loristrck")
    time, path = np.linspace(0, 1, 101), tmp_path / "loris.sdif"
    partials = [
        np.c_[time + 0.001 * k, 200 * k + 0 * time, 0.1 + 0 * time, 0 * time + k, 0 * time] for k in (1, 2, 3)
    ]
    loristrck._core._write_sdif(partials, str(path))  # Loris's own writer, with its wrong frame sizes
    rows = np.array([[2, 9], [0, 7], [1, 8]], ">f8").tobytes()  # loristrck cannot write labels
    path.write_bytes(
        path.read_bytes()
        + b"RBEL"
        + struct.pack(">idii", 80, 0, 2, 1)
        + b"RBEL"
        + struct.pack(">iii", 8, 3, 2)
        + rows
    )
    model = additive.load(path)
    assert list(model.labels) == [7, 8, 9]
    np.testing.assert_allclose(model.time[model.offsets[2] :][:50], time[:50] + 0.003, atol=1e-7)
    assert list(loristrck.read_sdif(str(saved(model, tmp_path, "rbep")))[1]) == [7, 8, 9]


PYSDIF = """
import json, os, sys, numpy as np, pysdif

class Reader(pysdif.SdifFile):  # pysdif3 1.0.1 passes itself bytes where it demands a str, and so opens no file
    def add_predefined_frametype(self, signature):
        super().add_predefined_frametype(signature.decode())

ours, theirs = Reader(sys.argv[1]), pysdif.SdifFile(sys.argv[2], "w")
rows = [[frame.time, *row] for frame in ours for matrix in frame for row in matrix.get_data(True).tolist()]
theirs.add_predefined_frametype("1HRM")
for step in range(101):
    theirs.new_frame_one_matrix("1HRM", step / 100, "1HRM", np.array([[1, 440, 0.5, 2 * np.pi * 4.4 * step + 0.3]]))
theirs.close()
print(json.dumps(rows), flush=True)
os._exit(0)
"""


def test_pysdif_both_ways(tmp_path):
    """In a process of its own, since pysdif3's finalizer can crash the interpreter."""
    pytest.importorskip("pysdif")
    command = [sys.executable, "-c", PYSDIF, saved(SMALL, tmp_path, "sdif"), tmp_path / "theirs.sdif"]
    rows = json.loads(subprocess.check_output(command).splitlines()[-1])
    assert [row[1:4] for row in rows if row[0] == pytest.approx(0.2)] == [[1, 441.5, 0.5]]
    assert ratio_db(tone(440), additive.load(tmp_path / "theirs.sdif").synthesize()[:RATE]) > 80


def test_an_index_used_again_is_a_new_partial(tmp_path):
    content = b"SDIF" + struct.pack(">iii", 8, 3, 1)
    for step in range(30):
        row = b"" if 10 <= step < 20 else struct.pack(">4f", 0, 100 + 10 * step, 0.5, 0)
        content += (
            b"1TRC"
            + struct.pack(">idii", 32 + len(row), step / 10 - 0.01, 5, 1)
            + b"1TRC"
            + struct.pack(">iii", 4, len(row) // 16, 4)
            + row
        )
    (tmp_path / "gaps.sdif").write_bytes(content)
    assert list(additive.load(tmp_path / "gaps.sdif").offsets) == [0, 10, 20]


SAVED_AS = {
    "bom": lambda text: text.encode("utf-8-sig"),
    "utf16": lambda text: text.replace("\n", "\r\n").encode("utf-16"),
    "mac": lambda text: text.replace("\n", "\r").encode(),
    "german": lambda text: re.sub("[ ,]", ";", text).replace(".", ",").encode(),
    "padded": lambda text: re.sub("[ ,]", "\t", text).replace("\n", "\t\t\n\n").encode(),
}


@pytest.mark.parametrize("way", SAVED_AS)
@pytest.mark.parametrize("kind", ["spear", "spear-frames", "csv"])
def test_text_reads_the_same_however_it_was_saved(tmp_path, kind, way):
    path = saved(SMALL, tmp_path, kind)
    plain = additive.load(path).synthesize()
    path.write_bytes(SAVED_AS[way](path.read_text()))
    np.testing.assert_array_equal(additive.load(path).synthesize(), plain)


@needs_corpus
def test_other_programs_files(cli):
    for path in sorted(CORPUS.glob("formats/s*/*")):
        if "Cbass" in path.name:
            assert cli("synth", path, "-o", "out.wav").refused("resonances (1RES)")
        else:
            assert level_db(additive.load(path).synthesize()) > -60


@settings(max_examples=150)
@pytest.mark.parametrize("kind", FORMATS)
@given(
    st.floats(0, 1.5), st.lists(st.tuples(st.floats(0, 0.999), st.binary(min_size=1, max_size=4)), max_size=4)
)
def test_damage_gives_a_clear_error_or_a_valid_model(tmp_path_factory, kind, length, damage):
    path = saved(SMALL, tmp_path_factory.getbasetemp(), kind)
    content = bytearray(path.read_bytes())
    for place, garbage in damage:
        at = int(place * len(content))
        content[at : at + len(garbage)] = garbage
    path.write_bytes(content[: int(length * len(content))])
    try:
        model = additive.load(path)
    except InputError as error:
        assert "\n" not in str(error)
    else:
        assert model.duration > 30 or np.isfinite(model.synthesize()).all()


@pytest.mark.parametrize(
    ("member", "value", "cause"),
    [("version", 5, "upgrade"), ("offsets", [0, 9, 5], "offsets"), ("time", [0.3, 0.2, 0.1, 0, 1], "backward"), ("frequency", [np.nan] * 5, "frequency"),
     ("duration", 1e12, "duration"), ("phase", np.array([None], object), "wrong type"), ("note_of", [0, 0], "lacks")],
)  # fmt: skip
def test_a_forged_model_is_refused(tmp_path, member, value, cause):
    with np.load(saved(SMALL, tmp_path, "npz")) as archive:
        np.savez(tmp_path / "forged.npz", **(dict(archive) | {member: value}))
    with pytest.raises(InputError, match=cause):
        additive.load(tmp_path / "forged.npz")


def test_a_header_that_claims_too_much_is_refused_without_the_allocation(tmp_path):
    with (
        zipfile.ZipFile(saved(SMALL, tmp_path, "npz")) as honest,
        zipfile.ZipFile(tmp_path / "huge.npz", "w") as forged,
    ):
        for name in honest.namelist():
            forged.writestr(name, honest.read(name).replace(b"(5,), }" + b" " * 11, b"(500000000000,), }"))
    with pytest.raises(InputError, match="claims more"):
        additive.load(tmp_path / "huge.npz")
    (tmp_path / "huge.txt").write_text(
        "par-text-partials-format\npartials-count 1\npartials-data\n0 999999999999 0 1\n0 440 1\n"
    )
    with pytest.raises(InputError, match="truncated"):
        additive.load(tmp_path / "huge.txt")


@pytest.mark.parametrize(
    "text",
    [
        "partial,time,frequency,amplitude_db\n0,0,440,-20\n0,1,440,-20\n",
        "index,partial,time,frequency,amplitude\n0,0,0,440,0.1\n1,0,1,440,0.1\n",
        ",track,Time (ms),Freq (kHz),Level (dB)\n0,7,0,0.44,-20\n1,7,1000,0.44,-20\n",
    ],
)
def test_a_table_is_read_by_its_headings(tmp_path, text):
    (tmp_path / "model.csv").write_text(text)
    model = additive.load(tmp_path / "model.csv")
    assert model.n_partials == 1
    np.testing.assert_allclose(
        np.c_[model.time, model.frequency, model.amplitude], [[0, 440, 0.1], [1, 440, 0.1]]
    )


def test_phases_that_contradict_the_frequencies_are_set_free(cli):
    time = np.arange(200) * 0.005
    rows = np.c_[time, 440 + 0 * time, 0.5 + 0 * time, np.random.default_rng(0).uniform(0, 6, 200)]
    with pytest.warns(UserWarning, match="free phases"):
        assert amplitude_at(additive.Model.from_partials([rows]).synthesize(), 440) == pytest.approx(
            0.5, rel=0.02
        )
    np.savetxt(
        "wrong.csv", np.c_[0 * time, rows], delimiter=",", header="partial,time,frequency,amplitude,phase"
    )
    assert "played with free phases" in cli("synth", "wrong.csv", "-o", "out.wav").err
    assert amplitude_at(sf.read("out.wav")[0], 440) == pytest.approx(0.5, rel=0.02)
