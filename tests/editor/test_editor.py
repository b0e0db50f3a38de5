"""The page's gestures, on a duet."""

import contextlib
import http.client
import io
import shlex
import shutil
from pathlib import Path
from urllib.parse import urlsplit

import numpy as np
import pytest
import soundfile as sf

import additive
from sounds import pieces
from tests.editor.driving import complete, downloaded, drag, editor, enter, exported, listed, place, tab
from tests.signals import RATE, ROOT, SOUNDS, band_db, gains_db, ratio_db

DUET = pieces.duet()
NAME = "<img src=x onerror=alert(1)> it's.flac"


@pytest.fixture(scope="module")
def address(tmp_path_factory):
    folder = tmp_path_factory.mktemp("editor")
    with editor(folder, shutil.copy(SOUNDS / "duet.flac", folder / NAME)) as (found, _):
        yield found


def show(page, address):
    page.goto(address)
    complete(page)


@pytest.fixture
def page(address, chromium):
    with tab(chromium) as opened:
        opened.request.post(
            f"{address}remember", data={"history": [{"edits": [], "denoise": False}], "at": 0}
        )
        show(opened, address)
        yield opened


def brightness(page, seconds, hz):
    x, y = place(page, seconds, hz)
    picture = page.screenshot(clip={"x": x - 20, "y": y - 2, "width": 40, "height": 4})
    return pytest.importorskip("matplotlib.image").imread(io.BytesIO(picture))[..., :3].mean()


def test_click_a_voice_raise_it_and_export(page, cli):
    assert page.text_content("#name") == NAME
    page.click("#voices li:last-child .name")
    assert page.text_content("#chosen") == "Singer 2"
    enter(page.locator("#db"), 6)
    page.wait_for_selector("#command:has-text('db=6')")
    audio = sf.read(exported(page, "wav", "page.wav"))[0]
    assert gains_db(DUET, audio) == pytest.approx([0, 6], abs=0.5)
    assert gains_db(DUET, additive.load(exported(page, "npz", "page.npz")).synthesize()) == pytest.approx(
        [0, 6], abs=1
    )
    words = shlex.split(page.text_content("#command"))
    assert cli(*words[1:]).status == 0
    np.testing.assert_array_equal(sf.read(words[4])[0], audio)


def test_notes_boxes_keys_and_undo(page, cli):
    page.mouse.click(*place(page, 0.5, 185))
    assert page.text_content("#chosen").startswith("Singer 2, F♯3")
    page.keyboard.press("Shift+ArrowUp")
    page.keyboard.press("b")
    drag(page, (2, 2000), (3, 9000))
    for key in ("Delete", "h", "s", "Control+z"):
        page.keyboard.press(key)
    assert listed(page) == ["+1 st", "muted", "down 30 dB"]
    page.wait_for_selector("#command:has-text('--denoise')")
    words = shlex.split(page.text_content("#command"))
    assert words[-1] == "--denoise"
    cli(*words[1:])
    np.testing.assert_array_equal(sf.read(exported(page, "wav", "page.wav"))[0], sf.read(words[4])[0])


def test_what_is_played_is_what_is_exported_and_flipping_keeps_the_place(page, tmp_path):
    page.click("#voices button")
    with page.expect_response("**/chunk") as response:
        page.keyboard.press("s")
    _, heard = np.frombuffer(response.value.body(), "<f4").reshape(2, 2, -1)
    assert ratio_db(sf.read(exported(page, "wav", tmp_path / "solo.wav"))[0][: heard.shape[1]], heard.T) > 20
    page.keyboard.press(" ")
    page.wait_for_selector("#clock:has-text('0:01.')")
    page.keyboard.press("3")
    page.keyboard.press(" ")
    assert page.get_attribute("[data-mode=difference]", "aria-pressed") == "true"
    assert page.text_content("#clock") > "0:01"


def test_a_dragged_note_snaps_and_moves_and_a_muted_one_dims(page, tmp_path):
    page.mouse.move(*place(page, 0.5, 185))
    assert page.text_content("#hover").startswith("F♯3 ")
    assert "cents" in page.text_content("#hover")
    lit, empty = brightness(page, 0.5, 185), brightness(page, 0.5, 138.6)
    drag(page, (0.5, 185), (0.5, 140))
    assert float(page.input_value("#semitones")) == pytest.approx(-5, abs=0.1)
    page.mouse.move(*place(page, 3, 60))
    assert brightness(page, 0.5, 138.6) > 2 * empty
    assert brightness(page, 0.5, 185) < 0.7 * lit
    out = sf.read(exported(page, "flac", tmp_path / "out.flac"))[0][RATE // 4 : RATE * 3 // 4, 1]
    assert band_db(out, 130, 147) > band_db(out, 175, 195) + 10
    page.mouse.click(*place(page, 2.3, 164.8))
    lit = brightness(page, 2.3, 164.8)
    page.keyboard.press("m")
    page.keyboard.press("Escape")
    assert brightness(page, 2.3, 164.8) < 0.85 * lit


def test_several_notes_a_partial_and_a_move_to_another_voice(page, cli):
    page.mouse.click(*place(page, 0.5, 185))
    page.keyboard.down("Shift")
    page.mouse.click(*place(page, 2.3, 164.8))
    page.keyboard.up("Shift")
    assert page.text_content("#chosen") == "2 selected"
    page.keyboard.press("ArrowUp")
    assert listed(page) == ["+1 dB", "+1 dB"]
    page.keyboard.press("Control+z")
    page.mouse.click(*place(page, 0.45, 880))
    assert page.text_content("#chosen").startswith("Singer 1, 66")
    page.mouse.click(*place(page, 0.5, 185))
    page.select_option("#to", "1")
    page.wait_for_selector("#chosen:has-text('Singer 1')")
    assert listed(page) == ["to voice 1"]
    page.click("#voices li:last-child button")
    page.click("#mute")
    page.wait_for_selector("#command:has-text('db=-inf')")
    words = shlex.split(page.text_content("#command"))
    assert cli(*words[1:]).status == 0
    out = sf.read(words[4])[0][:, 1]
    moved, muted = slice(RATE // 4, RATE * 3 // 4), slice(round(2.1 * RATE), round(2.6 * RATE))
    assert band_db(out[moved], 175, 195) == pytest.approx(band_db(DUET.samples[moved, 1], 175, 195), abs=1)
    assert band_db(out[muted], 155, 175) < band_db(DUET.samples[muted, 1], 155, 175) - 10


def test_edits_outlast_the_page_and_go_to_a_file(page, address, cli):
    page.click("#voices button")
    page.keyboard.press("ArrowDown")
    page.click("[data-panel=restoring]")
    enter(page.locator("#reduction"), 12)
    page.wait_for_selector("#command:has-text('--reduction 12')")
    show(page, address)
    assert (listed(page), page.input_value("#reduction")) == (["−1 dB", "down 12 dB"], "12")
    downloaded(page, "#save", "edits.json")
    assert cli("mix", SOUNDS / "duet.flac", "--edits", "edits.json", "-o", "out.wav").status == 0
    np.testing.assert_array_equal(sf.read(exported(page, "wav", "page.wav"))[0], sf.read("out.wav")[0])
    for _ in range(2):
        page.click("#undo")
    assert listed(page) == []
    page.set_input_files("#file", "edits.json")
    page.wait_for_selector("#edits small")
    Path("newer.json").write_text('{"format": "additive-edits", "version": 9, "edits": []}')
    page.set_input_files("#file", "newer.json")
    assert "version 9" in page.wait_for_selector("#message").text_content()
    assert cli("mix", SOUNDS / "duet.flac", "--edits", "newer.json", "-o", "no.wav").refused("version 9")


def test_a_loop_stays_inside_its_span(page):
    page.mouse.click(*place(page, 1.5, 196))
    page.keyboard.press("l")
    page.keyboard.press(" ")
    page.wait_for_selector(r"#clock:text-matches('0:01[.][6-9]')")
    page.wait_for_selector(r"#clock:text-matches('0:01[.][0-3]')")
    assert page.text_content("#play") == "Pause"


def test_a_key_after_a_typed_gain_is_no_digit_of_it(page):
    page.click("#voices .name")
    enter(page.locator("#db"), 2)
    page.keyboard.press("1")
    assert (listed(page), page.get_attribute("[data-mode=original]", "aria-pressed")) == (["+2 dB"], "true")
    page.fill("#db", "2")
    page.keyboard.type("1 ")  # with no Enter, and then Play
    assert listed(page) == ["+2 dB"]


def test_the_picture_is_of_what_is_heard(page):
    page.keyboard.press("b")
    drag(page, (0.2, 2000), (3.5, 9000))
    levels = {}
    for key in ("Delete", "Escape", "1", "2"):
        page.keyboard.press(key)
        page.wait_for_selector("#scene[data-done=true]")
        levels[key] = brightness(page, 2.2, 2960)
    assert levels["2"] < 0.7 * levels["1"]


def test_a_note_is_split_tuned_and_joined(page, cli):
    page.mouse.dblclick(*place(page, 0.6, 185))
    page.wait_for_selector("#chosen:has-text('at 0:00.6')")
    enter(page.locator("#semitones"), 2.3)
    page.keyboard.press("t")
    page.wait_for_selector("#command:has-text('tune=')")
    out = sf.read(exported(page, "wav", "page.wav"))[0]
    first, second = out[RATE // 5 : RATE // 2, 1], out[RATE * 7 // 10 : RATE, 1]
    assert band_db(first, 178, 192) > band_db(first, 201, 214) + 10
    assert band_db(second, 201, 214) > band_db(second, 178, 192) + 10
    words = shlex.split(page.text_content("#command"))
    assert cli(*words[1:]).status == 0
    np.testing.assert_array_equal(sf.read(words[4])[0], out)
    page.mouse.click(*place(page, 0.3, 185))
    page.keyboard.press("j")
    page.wait_for_selector("#command:has-text('join=')")
    assert listed(page) == ["split", "joined"]


def test_a_fader_is_heard_with_no_word_from_the_server_and_the_meter_warns(page):
    page.wait_for_selector("body[data-current=true]")
    page.keyboard.press("l")
    page.keyboard.press(" ")
    page.wait_for_selector("#clock:has-text('0:03.')")
    page.route("**/chunk", lambda _: None)
    assert not page.locator("#meter.clipped").count()
    enter(page.locator("#voices [type=text]").first, 24)
    page.wait_for_selector("#meter.clipped")


def test_edits_of_version_1_open(page, cli):
    page.set_input_files("#file", ROOT / "tests/files/edits-1.json")
    page.wait_for_selector("#edits small")
    assert listed(page) == ["+6 dB", "muted"]
    assert (
        cli("mix", SOUNDS / "duet.flac", "--edits", ROOT / "tests/files/edits-1.json", "-o", "out.wav").status
        == 0
    )
    np.testing.assert_array_equal(sf.read(exported(page, "wav", "page.wav"))[0], sf.read("out.wav")[0])


@pytest.mark.parametrize("suffix", ["sdif", "txt"])
def test_it_opens_a_model(suffix, chromium, tmp_path):
    additive.analyze(pieces.sung_phrase().samples[:RATE], RATE).save(tmp_path / f"model.{suffix}")
    with editor(tmp_path, tmp_path / f"model.{suffix}") as (address, _), tab(chromium) as page:
        show(page, address)
        assert "Singer" in page.text_content("#voices")
        assert additive.load(exported(page, "npz", tmp_path / "out.npz")).voices()[0].lowest == "D4"


def test_errors_appear_on_the_page(page):
    page.route("**/export.wav", lambda route: route.fulfill(status=400, body="<b>the disk is full</b>"))
    page.click("#export")
    assert page.wait_for_selector("#message").text_content() == "<b>the disk is full</b>"


def test_it_answers_only_its_own_page(address):
    parts = urlsplit(address)

    def status(path, method="GET", body=None, **headers):
        with contextlib.closing(http.client.HTTPConnection(parts.netloc)) as connection:
            connection.request(method, path, body, headers)
            return connection.getresponse().status

    assert parts.hostname == "127.0.0.1"
    assert status(parts.path) == status(parts.path + "status", "POST") == 200
    assert status("/") == status("/guess/status", "POST") == 403
    assert (
        status(parts.path, Host="example.invalid")
        == status(parts.path + "status", "POST", Origin="http://example.invalid")
        == 403
    )
    assert status(parts.path + "..%2Fserver.py") == status(parts.path + "../server.py") == 404
    assert (
        status(parts.path + "chunk", "POST", "[")
        == status(parts.path + "command", "POST", '{"edits": [7]}')
        == 400
    )
