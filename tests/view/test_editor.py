import contextlib
import http.client
import math
import os
import shlex
import shutil
import signal
import subprocess
import sys
from urllib.parse import urlsplit

import numpy as np
import pytest
import soundfile as sf

import additive
from sounds import pieces
from tests.signals import ROOT, SOUNDS, gains_db, ratio_db

DUET = pieces.duet()
NAME = "<img src=x onerror=alert(1)> it's.flac"


@contextlib.contextmanager
def editor(path):
    command = [sys.executable, "-m", "additive", "edit", str(path), "--no-browser"]
    with subprocess.Popen(
        command, stdout=subprocess.PIPE, text=True, env=os.environ | {"PYTHONPATH": str(ROOT)}
    ) as server:
        try:
            yield server.stdout.readline().strip()
        finally:
            server.send_signal(signal.SIGTERM)
            server.wait(120)


@contextlib.contextmanager
def browser_page():
    api, chromium = (
        pytest.importorskip("playwright.sync_api"),
        shutil.which("chromium") or shutil.which("google-chrome"),
    )
    if not chromium:
        assert not os.environ.get("CI"), "CI must install Chromium"
        pytest.skip("Chromium is not installed")
    with api.sync_playwright() as driver:
        page = driver.chromium.launch(executable_path=chromium).new_page(
            viewport={"width": 1360, "height": 760}
        )
        page.set_default_timeout(240_000)
        yield page


def place(page, seconds, hz, duration=4):
    box = page.locator("#scene").bounding_box()
    return box["x"] + 62 + seconds / duration * (box["width"] - 62), box["y"] + 26 + math.log(
        20000 / hz
    ) / math.log(500) * (box["height"] - 26)


@pytest.fixture(scope="module")
def address(tmp_path_factory):
    pytest.importorskip("aiohttp")
    with editor(shutil.copy(SOUNDS / "duet.flac", tmp_path_factory.mktemp("editor") / NAME)) as found:
        yield found


@pytest.fixture
def page(address):
    with browser_page() as opened:
        errors = []
        opened.on("pageerror", lambda error: errors.append(error))
        opened.goto(address)
        opened.wait_for_selector("#export-wav:enabled")
        opened.wait_for_selector("#scene[data-lines]:not([data-lines='0'])")
        yield opened
        assert errors == []


def exported(page, kind, path):
    with page.expect_download() as download:
        page.click(f"#export-{kind}")
    download.value.save_as(path)
    return path


def test_click_a_voice_raise_it_and_export(page, cli):
    assert page.text_content("#name") == NAME
    page.mouse.click(*place(page, 0.5, 185))
    assert page.text_content("#chosen") == "Voice 2"
    page.fill("#db", "6")
    page.press("#db", "Enter")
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
    for _ in range(2):
        page.mouse.click(*place(page, 0.5, 185))
    assert page.text_content("#chosen").startswith("Voice 2, F♯3")
    page.keyboard.press("Shift+ArrowUp")
    page.mouse.move(*place(page, 2, 2000))
    page.mouse.down()
    page.mouse.move(*place(page, 3, 9000))
    page.mouse.up()
    for key in ("m", "h", "s", "Control+z"):
        page.keyboard.press(key)
    assert page.locator("#edits small").all_text_contents() == ["+1 st", "muted"]
    page.wait_for_selector("#progress", state="hidden")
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


def test_errors_appear_on_the_page(page):
    page.route("**/export.wav", lambda route: route.fulfill(status=400, body="<b>the disk is full</b>"))
    page.click("#export-wav")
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
