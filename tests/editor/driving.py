"""Running the editor, and working its page in Chromium as a user would."""

import contextlib
import math
import os
import shutil
import signal
import subprocess
import sys

import pytest

from tests.signals import ROOT


@contextlib.contextmanager
def editor(state, *words, stop=signal.SIGTERM):
    """Its address and its process. `state` is the folder in which it keeps edits."""
    pytest.importorskip("aiohttp")
    command = [sys.executable, "-m", "additive", "edit", *map(str, words), "--no-browser"]
    environment = os.environ | {"PYTHONPATH": str(ROOT), "XDG_STATE_HOME": str(state)}
    with subprocess.Popen(
        command, stdout=subprocess.PIPE, text=True, env=environment,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as server:  # fmt: skip
        try:
            yield server.stdout.readline().strip(), server
        finally:
            server.send_signal(stop)
            server.wait(120)


@contextlib.contextmanager
def browser():
    api = pytest.importorskip("playwright.sync_api")
    if not (chromium := shutil.which("chromium") or shutil.which("google-chrome")):
        assert not os.environ.get("CI"), "CI must install Chromium"
        pytest.skip("Chromium is not installed")
    with api.sync_playwright() as driver:
        yield driver.chromium.launch(executable_path=chromium)


@contextlib.contextmanager
def tab(chromium, width=1360, height=860):
    """A page whose scripts and server must raise no error."""
    with contextlib.closing(chromium.new_page(viewport={"width": width, "height": height})) as page:
        errors = []
        page.set_default_timeout(1000 * float(os.environ.get("ADDITIVE_TEST_PATIENCE", 240)))
        page.on("pageerror", lambda error: errors.append(error))
        page.on("response", lambda answer: answer.status == 500 and errors.append(answer.url))
        yield page
        assert errors == [], errors


def complete(page):
    page.wait_for_selector("body[data-complete]")
    page.wait_for_selector("#scene[data-lines]:not([data-lines='0'])")


def open_files(page, *paths):
    with page.expect_navigation():
        page.set_input_files("#file", list(map(str, paths)))
    complete(page)


def place(page, seconds, hz, duration=4):
    box = page.locator("#scene").bounding_box()
    down = math.log(20000 / hz) / math.log(500)
    return box["x"] + 62 + seconds / duration * (box["width"] - 62), box["y"] + 26 + down * (
        box["height"] - 26
    )


def drag(page, start, end, duration=4):
    """Between two (seconds, Hz). Over 20 kHz lies the ruler."""
    page.mouse.move(*place(page, *start, duration))
    page.mouse.down()
    page.mouse.move(*place(page, *end, duration), steps=3)
    page.mouse.up()


def enter(field, value):
    field.fill(str(value))
    field.press("Enter")


def strip(page, name):
    return page.locator("#voices li", has_text=name)


def downloaded(page, button, path):
    with page.expect_download() as download:
        page.click(button)
    download.value.save_as(path)
    return path


def exported(page, kind, path):
    page.select_option("#format", kind)
    return downloaded(page, "#export", path)


def listed(page):
    return page.locator("#edits small").all_text_contents()


def settled(page):
    """Until the server has answered every change."""
    page.wait_for_selector("body[data-pending='0']")


def slowed(page, route, seconds):
    """From now on the page's requests to this route leave late."""
    page.evaluate(
        """([route, seconds]) => {
            const send = window.fetch;
            const late = () => new Promise((resolve) => setTimeout(resolve, 1000 * seconds));
            window.fetch = (to, options) => (to === route ? late().then(() => send(to, options)) : send(to, options));
        }""",
        [route, seconds],
    )
