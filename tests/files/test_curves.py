import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import additive
from additive.model.selections import Place

TIME = np.arange(30) / 100
HZ = np.where((TIME > 0.095) & (TIME < 0.195), 0, 220.5)
ROWS = list(zip(TIME.tolist(), HZ.tolist()))
FORMS = {
    "tony": "".join(f"{t},{hz}\n" for t, hz in ROWS),
    "tony tabs": "".join(f"{t}\t{hz}\n" for t, hz in ROWS),
    "crepe": "time,frequency,confidence\n"
    + "".join(f"{t},{hz or 999.0},{0.9 if hz else 0.1}\n" for t, hz in ROWS),
    "visualiser": "TIME,VALUE,LABEL\n" + "".join(f'{t},{hz},"a, b"\n' for t, hz in ROWS if hz),
    "visualiser frames": "FRAME,VALUE\n" + "".join(f"{round(t * 48000)},{hz}\n" for t, hz in ROWS if hz),
    "mir_eval": "# a comment\n" + "".join(f"{t}   {hz or -220}\n" for t, hz in ROWS),
    "german": "Zeit;Hz\r\n;\r\n" + "".join(f"{t};{hz}\r\n\r\n".replace(".", ",") for t, hz in ROWS),
    "quoted commas": "".join(f'"{t}","{hz or ""}"\n'.replace(".", ",") for t, hz in ROWS),
    "swapped": "Pitch export\nfrequency,time\n" + "".join(f"{hz},{t}\n" for t, hz in ROWS),
}


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be"])
@pytest.mark.parametrize("form", FORMS)
def test_pitch_curves_read_the_same(tmp_path, form, encoding):
    (tmp_path / "pitch").write_bytes(FORMS[form].encode(encoding))
    np.testing.assert_allclose(additive.load_pitch(tmp_path / "pitch", sample_rate=48000)._at(TIME), HZ)


@pytest.mark.parametrize("cell", ["1,120.25", "1.120,25", "1\xa0120,25", "１１２０．２５"])
def test_numbers_as_spreadsheets_show_them_below_a_row_of_units(tmp_path, cell):
    (tmp_path / "pitch.csv").write_bytes(f"frequency;time\nHz;s\n{cell};0\n{cell};1\n".encode())
    assert additive.load_pitch(tmp_path / "pitch.csv")._at(np.array([0.5])) == pytest.approx(1120.25)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("0,220\n0.1,high\n", "line 2"),
        ("time,hz\nabout 0,220\n1,220\n2,220\n", "line 2: 'about 0'"),
        ("time,hz\n0,220\n#DIV/0!,220\n2,220\n", "line 3"),
        ("0,220\nnan,220\n2,220\n", "line 2"),
        ("0\n1\n2\n", "no column of values"),
        ("hello", "two or more rows"),
        ("0,00,220,5\n0,01,220,5\n0,02,220,5\n", "semicolons"),
        ("0,2\n1,2\n", "from 20"),
    ],
)
def test_a_bad_curve_is_named(tmp_path, text, cause):
    (tmp_path / "pitch.csv").write_text(text)
    with pytest.raises(additive.InputError, match=cause):
        additive.load_pitch(tmp_path / "pitch.csv")


@pytest.mark.parametrize(
    "text",
    [
        '1.0\t2.0\ta "verse\n\\\t500.0\t-1\n3.5\t3.5\tpoint\n4.0\tno end\n5.0\t6.0\t\n',
        "1,0\t2,0\tverse\r\n\\\t500,0\t-1,0\r\n\r\n3,5\r\n5,0\t6,0\r\n",
        "start;end;text\n1,0;2,0;verse\n\\;500;-1\n;;\n5;6;=x\n",
    ],
)
def test_labels_with_spectral_selections(tmp_path, text):
    (tmp_path / "labels.txt").write_bytes(text.encode("utf-16"))
    weight = additive.load_labels(tmp_path / "labels.txt")._weight(
        Place(np.array([[1.5], [3.5], [4.5], [5.5]]), np.array([100, 9000]), 0)
    )
    np.testing.assert_array_equal(weight, [[0, 1], [0, 0], [0, 0], [1, 1]])


@pytest.mark.parametrize("load", [additive.load_pitch, additive.load_labels, additive.NoiseProfile.load])
@given(st.text('0123456789.,;\t\n \\-e"{}[]:naif', max_size=60) | st.binary(max_size=40))
def test_any_text_gives_a_clear_error_or_a_result(tmp_path_factory, load, text):
    path = tmp_path_factory.getbasetemp() / "any.txt"
    path.write_bytes(text if isinstance(text, bytes) else text.encode())
    try:
        assert load(path) is not None
    except additive.InputError as error:
        assert str(error).startswith(str(path))


NOTES = {0.4: 0, 0.7: 220, 1.5: 0, 2.1: 330, 2.4: 0}
POINTS = {0.5: 220, 0.51: 221}
PRAAT = 'File type = "ooTextFile"\nObject class = "PitchTier"\n\n'


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("TIME,VALUE,DURATION,LEVEL,LABEL\n0.5,220,0.4,0.8,\n2.0,330,0.3,0.8,\n", NOTES),
        ("0.5,220,0.4,0.8\n2.0,330,0.3,0.8\n", NOTES),
        ("0.5 0.9 220\n2.0 2.3 330\n", NOTES),
        ("onset,offset,pitch\n0.5,0.9,220\n2.0,2.3,330\n", NOTES),
        ("frame,time,f0\n50,0.50,220\n51,0.51,221\n", POINTS),
        ("time_ms,frequency\n500,220\n510,221\n", POINTS),
        ("time (s),pitch (midi)\n0.5,57\n0.51,69\n", {0.5: 220, 0.51: 440}),
        ("# time frequency confidence\n0.50 220 0.9\n0.51 221 0.1\n0.52 222 0.9\n", {0.5: 220, 0.51: 0}),
        ("time,f0,voiced_flag\n0.50,220,True\n0.51,221,False\n", {0.5: 220, 0.51: 0}),
        ("0.50,220\n0.51,11\n0.52,222\n", {0.5: 220, 0.51: 0, 0.52: 222}),
        (PRAAT + "0\n2.5\n2\n0.5\n220\n0.51\n221\n", POINTS),
        (
            PRAAT + "xmin = 0\nxmax = 2.5\npoints: size = 2\npoints [1]:\n number = 0.5\n value = 220\n"
            "points [2]:\n number = 0.51\n value = 221\n",
            POINTS,
        ),
    ],
)
def test_columns_are_read_by_their_meaning(tmp_path, text, expected):
    (tmp_path / "pitch").write_text(text)
    assert additive.load_pitch(tmp_path / "pitch")._at(np.array(list(expected))) == pytest.approx(
        list(expected.values())
    )


def test_labels_in_clock_time(tmp_path):
    (tmp_path / "labels").write_text("1:01.0\t1:02.0\ta\n10\t12\tb\n")
    weight = additive.load_labels(tmp_path / "labels")._weight(
        Place(np.array([1.5, 11, 61.5]), np.ones(1), 0)
    )
    assert weight.tolist() == [0, 1, 1]
