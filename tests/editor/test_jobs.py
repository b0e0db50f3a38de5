"""The three jobs, from Open to Export."""

import http.client
import re
import signal
from pathlib import Path
from urllib.parse import urlsplit

import numpy as np
import pytest
import soundfile as sf

import additive
from additive.editor.session import Session, Superseded
from sounds import pieces
from tests.editor.driving import (
    complete,
    downloaded,
    drag,
    editor,
    enter,
    exported,
    listed,
    open_files,
    settled,
    strip,
    tab,
)
from tests.scores import midi_of
from tests.signals import RATE, SOUNDS, band_db, gains_db, hum, level_db, noise, ratio_db


@pytest.fixture(scope="module")
def address(tmp_path_factory):
    with editor(tmp_path_factory.mktemp("state")) as (found, _):
        yield found


@pytest.fixture
def page(address, chromium):
    with tab(chromium) as opened:
        opened.goto(address)
        opened.wait_for_selector("#welcome:visible, body[data-complete]")
        yield opened


def assert_the_edits_file_gives(page, cli, recording, samples):
    downloaded(page, "#save", "edits.json")
    assert cli("mix", recording, "--edits", "edits.json", "-o", "again.wav").status == 0
    np.testing.assert_array_equal(sf.read("again.wav")[0], samples)


def test_resynthesize(page, tmp_path):
    assert page.is_visible("#choose")
    open_files(page, SOUNDS / "sung-phrase.flac")
    played = additive.load(exported(page, "npz", tmp_path / "phrase.npz")).synthesize()
    assert ratio_db(pieces.sung_phrase().samples, played) > 25
    open_files(page, tmp_path / "phrase.npz")
    assert "Singer" in page.text_content("#voices")
    assert ratio_db(played, sf.read(exported(page, "wav", tmp_path / "played.wav"))[0]) > 25


def test_restore_a_tape(page, cli):
    music = np.pad(pieces.sung_phrase(breath=0).samples, (2 * RATE, RATE))
    worn = music + hum(50, 6) / 4 + noise(len(music), 0.003)
    worn[RATE + 777 :: 21_000] += 0.4
    sf.write("tape.wav", worn, RATE, "FLOAT")
    open_files(page, "tape.wav")
    page.click("[data-panel=restoring]")
    page.click("#mend")
    assert [page.is_checked(f"#fault-{name}") for name in ("clicks", "hum", "hiss", "wow")] == 3 * [True] + [
        False
    ]
    mended = sf.read(exported(page, "wav", "mended.wav"))[0]
    assert ratio_db(music, mended) > ratio_db(music, worn) + 12

    page.uncheck("#fault-hum")
    drag(page, (0.2, 22000), (0.9, 22000), 6)
    page.click("#learn")
    enter(page.locator("#reduction"), 10)
    page.wait_for_selector("#command:has-text('--reduction 10')")
    assert "0:00.2–0:00.9" in page.text_content("#noise")
    gentle = sf.read(exported(page, "wav", "gentle.wav"))[0]
    assert band_db(gentle[:RATE], 3000, 15000) == pytest.approx(band_db(worn[:RATE], 3000, 15000) - 10, abs=1)
    assert_the_edits_file_gives(page, cli, "tape.wav", gentle)


def test_hum_that_is_not_found_goes_once_its_frequency_is_typed(page, cli):
    music = np.pad(pieces.sung_phrase(breath=0).samples, (2 * RATE, RATE))
    worn = music + hum(83, 6) / 4 + noise(len(music), 0.001)
    sf.write("tape.wav", worn, RATE, "FLOAT")
    open_files(page, "tape.wav")
    page.click("[data-panel=restoring]")
    page.check("#fault-hum")
    sought = sf.read(exported(page, "wav", "sought.wav"))[0]
    enter(page.locator("#hum"), "83 Hz")
    page.wait_for_selector("#command:has-text('--hum 83')")
    told = sf.read(exported(page, "wav", "told.wav"))[0]
    assert band_db(told[:RATE], 75, 91) < band_db(sought[:RATE], 75, 91) - 20
    assert_the_edits_file_gives(page, cli, "tape.wav", told)
    assert cli("mix", "tape.wav", "--hum", "83", "-o", "mixed.wav").status == 0
    assert cli("restore", "tape.wav", "--only", "hum", "--hum", "83", "-o", "restored.wav").status == 0
    np.testing.assert_array_equal(sf.read("mixed.wav")[0], told)
    np.testing.assert_array_equal(sf.read("restored.wav")[0], told)
    assert cli("mix", "tape.wav", "--hum", "3", "-o", "no.wav").refused("hum's frequency")


def test_the_count_of_clicks_follows_the_strength(page, cli):
    music = pieces.sung_phrase().samples
    worn = music + noise(len(music), 0.003)
    worn[777::3000] += np.geomspace(0.003, 0.5, len(worn[777::3000]))
    sf.write("disc.wav", worn, RATE, "FLOAT")
    open_files(page, "disc.wav")
    page.click("[data-panel=restoring]")
    page.check("#fault-clicks")
    row = page.locator("#findings li:has(#fault-clicks)")
    counts = []
    for percent in (5, 100):
        enter(row.locator("input[type=text]"), percent)
        settled(page)
        counts.append(int(re.search(r"\d+", row.locator("label").text_content())[0]))
    assert 0 < counts[0] < counts[1]


def test_a_warning_about_the_noise_comes_before_any_export_and_names_no_flag(page):
    open_files(page, SOUNDS / "hissy-tape.flac")
    page.click("[data-panel=restoring]")
    seconds = sf.info(SOUNDS / "hissy-tape.flac").duration
    drag(page, (seconds / 2, 22000), (seconds / 2 + 0.8, 22000), seconds)
    page.click("#learn")
    settled(page)
    warning = page.text_content("#message")
    assert "noise" in warning
    assert "--" not in warning


def test_a_model_is_exported_with_the_strength_of_the_hiss_removal(page, tmp_path):
    open_files(page, SOUNDS / "hissy-tape.flac")
    page.click("[data-panel=restoring]")
    levels = []
    for reduction in (3, 30):
        enter(page.locator("#reduction"), reduction)
        model = additive.load(exported(page, "npz", tmp_path / "clean.npz"))
        levels.append(band_db(model.synthesize(noise=True), 12000, 18000))
    assert levels[0] > levels[1] + 12


def test_boost_the_alto_of_a_score(page, cli):
    Path("hymn.mid").write_bytes(midi_of(pieces.chorale_score(beat=0.5)))
    open_files(page, SOUNDS / "chorale.flac", "hymn.mid")
    assert page.locator("#voices .name span").all_text_contents() == ["Soprano", "Alto", "Tenor", "Bass"]
    enter(strip(page, "Alto").locator("[type=text]"), 6)
    raised = sf.read(exported(page, "wav", "alto.wav"))[0]
    assert gains_db(pieces.chorale(), raised) == pytest.approx([0, 6, 0, 0], abs=1.2)
    assert_the_edits_file_gives(page, cli, SOUNDS / "chorale.flac", raised)
    strip(page, "Bass").locator(".solo").click()
    gains = gains_db(pieces.chorale(), sf.read(exported(page, "wav", "bass.wav"))[0])
    assert gains[3] > gains[:3].max() + 6


def test_what_cannot_be_opened_is_named_and_leaves_the_rest_open(page, address, tmp_path):
    open_files(page, SOUNDS / "bell.flac")
    (tmp_path / "notes.wav").write_text("not a sound")
    page.set_input_files("#file", tmp_path / "notes.wav")
    assert "notes.wav" in page.wait_for_selector("#message").text_content()
    assert level_db(sf.read(exported(page, "wav", tmp_path / "bell.wav"))[0]) > -40
    parts = urlsplit(address)
    connection = http.client.HTTPConnection(parts.netloc)
    connection.request("POST", parts.path + "open", headers={"Content-Length": str(5 * 10**9)})
    answer = connection.getresponse()
    assert (answer.status, b"4 GB at most" in answer.read()) == (400, True)
    connection.close()


def test_edits_outlast_ctrl_c(chromium, tmp_path):
    with editor(tmp_path, SOUNDS / "duet.flac", stop=signal.SIGINT) as (address, _), tab(chromium) as page:
        page.goto(address)
        complete(page)
        assert page.is_hidden("#offer")
        with page.expect_response(
            lambda got: got.url.endswith("remember") and "mute" in got.request.post_data
        ):
            page.click("#voices li:last-child .mute")
    with editor(tmp_path, SOUNDS / "duet.flac") as (address, _), tab(chromium) as page:
        page.goto(address)
        complete(page)
        page.click("#resume")
        page.wait_for_selector("#edits small")
        assert listed(page) == ["muted"]


def test_a_request_for_a_recording_that_is_being_put_away_is_superseded(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_STATE_HOME", str(tmp_path))
    session = Session(SOUNDS / "bell.flac", Path("bell.flac"))
    session.close()
    with pytest.raises(Superseded):
        session.submit(session.findings)
