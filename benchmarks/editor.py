"""How soon the editor shows and plays a long song, how soon a fader is heard, and the server's memory. Needs Linux."""

import argparse
import re
import tempfile
import time
from pathlib import Path
from typing import Any

import numpy as np
import soundfile as sf

from sounds.pieces import pop_song
from tests.editor.driving import browser, editor, enter, tab

from .measures import show

# Push every fader to its top, and wait until the meter is 3 dB over the loudest that it has just been, or 2 s.
_RAISE_AND_TIME = """async () => {
    const level = () => Number(document.getElementById("meter").dataset.level);
    let before = -Infinity;
    for (const until = performance.now() + 1000; performance.now() < until; await new Promise(requestAnimationFrame)) {
        before = Math.max(before, level());
    }
    const started = performance.now();
    for (const fader of document.querySelectorAll("#voices .amount [type=range]")) {
        fader.value = fader.max;
        fader.dispatchEvent(new Event("change"));
    }
    while (level() < before + 3 && performance.now() < started + 2000) await new Promise(requestAnimationFrame);
    return (performance.now() - started) / 1000;
}"""


def write_song(path: Path, like: Path | None, minutes: float) -> None:
    samples, rate = sf.read(like) if like else (pop_song().samples, pop_song().rate)
    with sf.SoundFile(path, "w", rate, 2, "PCM_16") as song:
        for _ in range(round(minutes * 60 * rate / len(samples))):
            song.write(samples / 2)


def figures(page: Any, address: str, song: Path, whole: bool) -> dict[str, float]:
    """Seconds from choosing the file, in an editor that is running."""
    page.goto(address)
    page.wait_for_selector("#welcome:visible")
    started = time.perf_counter()
    found = {}
    with page.expect_navigation():
        page.set_input_files("#file", song)
    page.wait_for_selector("#scene[data-drawn=true]")
    found["picture"] = time.perf_counter() - started
    page.click("#play")
    page.wait_for_selector("#clock:not(:has-text('0:00.00'))")
    found["playback"] = time.perf_counter() - started
    if whole:
        page.wait_for_selector("body[data-complete]")
        found["voices"] = time.perf_counter() - started
        delays = []
        for _ in range(5):
            time.sleep(4)
            delays.append(page.evaluate(_RAISE_AND_TIME))
            for field in page.locator("#voices [type=text]").all():
                enter(field, 0)
        found["fader"] = float(np.median(delays))
    return found


def main() -> None:
    options = argparse.ArgumentParser(description=__doc__)
    options.add_argument(
        "song", type=Path, nargs="?", help="a stereo one to repeat; by default a synthetic one"
    )
    given = options.parse_args()
    with tempfile.TemporaryDirectory() as folder, browser() as chromium:
        for minutes in (4, 60):
            write_song(song := Path(folder, "song.wav"), given.song, minutes)
            with editor(folder) as (address, server), tab(chromium) as page:
                found = figures(page, address, song, whole=minutes < 10)
                peak = re.findall(r"VmHWM:\s*(\d+)", Path(f"/proc/{server.pid}/status").read_text())[0]
                show(f"{minutes} minutes", found | {"peak_mb": int(peak) / 1e3})


if __name__ == "__main__":
    main()
