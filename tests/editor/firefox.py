"""Working the page in Firefox, by its own Marionette protocol: Playwright drives only a Firefox of its own making."""

import contextlib
import json
import os
import shutil
import socket
import subprocess
import time

import pytest


def waited_for(condition):
    deadline = time.monotonic() + float(os.environ.get("ADDITIVE_TEST_PATIENCE", 240))
    while not (result := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.05)
    return result


class Firefox:
    def __init__(self, stream, downloads):
        self._stream = stream
        self._downloads = downloads
        self._received()
        self.ask("NewSession")

    def _received(self):
        length = b"".join(iter(lambda: self._stream.read(1) or b":", b":"))
        return json.loads(self._stream.read(int(length)))

    def ask(self, command, **parameters):
        message = json.dumps([0, 1, f"WebDriver:{command}", parameters]).encode()
        self._stream.write(b"%d:%b" % (len(message), message))
        self._stream.flush()
        _, _, error, answer = self._received()
        assert not error, error
        return answer.get("value", answer) if isinstance(answer, dict) else answer

    def element(self, selector):
        found = waited_for(lambda: self.ask("FindElements", using="css selector", value=selector))
        return next(iter(found[0].values()))

    def click(self, selector):
        self.ask("ElementClick", id=self.element(selector))

    def exported(self, kind):
        self.click(f"#format option[value={kind}]")
        self.click("#export")

        def finished():
            whole = [path for path in self._downloads.glob(f"*.{kind}") if path.stat().st_size]
            return not list(self._downloads.glob("*.part")) and whole

        path = waited_for(finished)[0]
        return path.rename(self._downloads.parent / path.name)


@contextlib.contextmanager
def firefox(folder):
    if not (program := shutil.which("firefox-esr") or shutil.which("firefox")):
        assert not os.environ.get("CI"), "CI must install Firefox"
        pytest.skip("Firefox is not installed")
    profile = folder / "profile"
    downloads = folder / "downloads"
    profile.mkdir()
    downloads.mkdir()
    settings = {
        "marionette.port": 0,
        "browser.download.folderList": 2,
        "browser.download.dir": str(downloads),
    }
    lines = (f"user_pref({json.dumps(key)}, {json.dumps(value)});" for key, value in settings.items())
    (profile / "user.js").write_text("\n".join(lines))
    command = [program, "--headless", "--marionette", "--no-remote", "--profile", profile]
    port_file = profile / "MarionetteActivePort"
    with subprocess.Popen(
        command, env=os.environ | {"HOME": str(folder)}, stderr=subprocess.DEVNULL
    ) as process:
        try:
            port = int(waited_for(lambda: port_file.exists() and port_file.read_text()))
            with (
                socket.create_connection(("127.0.0.1", port)) as connection,
                connection.makefile("rwb") as stream,
            ):
                yield Firefox(stream, downloads)
        finally:
            process.terminate()
