"""The editor loses no work, and an edit stays on its note."""

import json
import shlex
import signal
from pathlib import Path

import numpy as np
import pytest
import soundfile as sf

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
    place,
    settled,
    slowed,
    strip,
    tab,
)
from tests.scores import midi_of
from tests.signals import RATE, SOUNDS, band_db, gains_db

DUET = SOUNDS / "duet.flac"
HIGH_NOTE = (0.5, 440.0)  # seconds and Hz


def show(page, address):
    page.goto(address)
    complete(page)
    settled(page)
    return page


def press(page, *keys):
    for key in keys:
        page.keyboard.press(key)
        settled(page)


def mute(page, number):
    page.click(f"#voices li:nth-child({number}) .mute")
    settled(page)


def kept_in(state):
    return [json.loads(path.read_text()) for path in sorted(state.glob("additive/edits/*.json"))]


@pytest.fixture(scope="module")
def address(tmp_path_factory):
    with editor(tmp_path_factory.mktemp("state"), DUET) as (found, _):
        yield found


@pytest.fixture
def page(address, chromium):
    with tab(chromium) as opened:
        opened.request.post(
            f"{address}remember", data={"history": [{"edits": [], "denoise": False}], "at": 0}
        )
        yield show(opened, address)


def test_work_before_the_offer_is_answered_leaves_the_earlier_edits(chromium, tmp_path):
    with editor(tmp_path, DUET, stop=signal.SIGINT) as (address, _), tab(chromium) as page:
        mute(show(page, address), 2)
        page.route("**/mend", lambda _: None)  # the mending never ends
        with page.expect_response("**/remember"):
            page.keyboard.press("h")
    with editor(tmp_path, DUET) as (address, _), tab(chromium) as page:
        show(page, address)
        for _ in range(2):
            page.click("#voices li:first-child .solo")
            settled(page)
    with editor(tmp_path, DUET) as (address, _), tab(chromium) as page:
        show(page, address).click("#resume")
        page.wait_for_selector("#edits small")
        assert sorted(listed(page)) == ["down 30 dB", "muted"]


def test_other_voices_are_undone_like_any_edit(page):
    mute(page, 2)
    page.select_option("#count", "1")
    settled(page)
    assert (page.locator("#voices li").count(), listed(page)) == (1, [])
    press(page, "Control+z")
    assert (page.locator("#voices li").count(), listed(page)) == (2, ["muted"])


def test_a_tab_whose_recording_was_put_away_neither_exports_nor_keeps(chromium, tmp_path):
    with editor(tmp_path, DUET) as (address, _), tab(chromium) as first, tab(chromium) as second:
        mute(show(first, address), 2)
        open_files(show(second, address), SOUNDS / "bell.flac")
        before = kept_in(tmp_path)
        with first.expect_response("**/export.wav") as exporting:
            first.click("#export")
        mute(first, 1)
        assert not exporting.value.ok
        assert kept_in(tmp_path) == before
        assert len(before[0]["edits"]) == 1


def test_a_repair_keeps_its_strength_and_is_listed_although_nothing_was_found(page):
    page.click("[data-panel=restoring]")
    page.check("#fault-clicks")
    enter(page.locator("#findings li:has(#fault-clicks) input[type=text]"), 70)
    page.uncheck("#fault-clicks")
    page.check("#fault-clicks")
    assert listed(page) == ["70%"]


def test_a_typed_amount_may_have_its_unit_and_counts_on_tab(page, tmp_path):
    field = strip(page, "Singer").last.locator("input[type=text]").first
    field.click()
    page.keyboard.type("12 dB")
    press(page, "Tab")
    assert page.text_content("#shown").startswith("Result")
    out = sf.read(exported(page, "wav", tmp_path / "out.wav"))[0]
    lead, low = gains_db(pieces.duet(), out)
    assert low - lead == pytest.approx(12, abs=1.5)


def test_a_split_that_is_removed_leaves_the_gain_as_it_was(page, tmp_path):
    page.mouse.click(*place(page, *HIGH_NOTE))
    press(page, "ArrowUp", "Shift+ArrowUp")
    before = sf.read(exported(page, "wav", tmp_path / "before.wav"))[0]
    page.mouse.dblclick(*place(page, HIGH_NOTE[0], HIGH_NOTE[1] * 2 ** (1 / 12)))
    page.locator("#edits li", has_text="split").locator("button").last.click()
    settled(page)
    assert len(listed(page)) == 1
    np.testing.assert_array_equal(sf.read(exported(page, "wav", tmp_path / "after.wav"))[0], before)


def test_a_muted_note_that_is_joined_mutes_no_other_voice(page, tmp_path):
    page.mouse.click(*place(page, *HIGH_NOTE))
    press(page, "m", "j")
    lead, low = gains_db(pieces.duet(), sf.read(exported(page, "wav", tmp_path / "out.wav"))[0])
    assert lead < -1
    assert low == pytest.approx(0, abs=0.3)


def test_an_export_waits_for_a_join_that_is_under_way(page, tmp_path):
    page.mouse.click(*place(page, *HIGH_NOTE))
    press(page, "m")
    before = sf.read(exported(page, "wav", tmp_path / "before.wav"))[0]
    slowed(page, "operate", 1)
    page.keyboard.press("j")
    at_once = sf.read(exported(page, "wav", tmp_path / "at-once.wav"))[0]
    settled(page)
    later = sf.read(exported(page, "wav", tmp_path / "later.wav"))[0]
    assert not np.array_equal(later, before)
    np.testing.assert_array_equal(at_once, later)


def test_a_muted_partial_stays_muted_in_another_voice_and_after_sorting(page, cli):
    page.mouse.click(*place(page, HIGH_NOTE[0], 2 * HIGH_NOTE[1]))
    press(page, "m")
    page.mouse.click(*place(page, *HIGH_NOTE))
    page.select_option("#to", "2")
    settled(page)
    moved = sf.read(exported(page, "wav", "moved.wav"))[0]
    span = slice(int(0.35 * RATE), int(0.6 * RATE))
    assert band_db(moved[span, 0], 840, 900) < band_db(pieces.duet().samples[span, 0], 840, 900) - 10
    page.click("#sort")
    mute(page, 2)
    sorted_again = sf.read(exported(page, "wav", "sorted.wav"))[0]
    assert json.loads(downloaded(page, "#save", Path("edits.json")).read_text())["sort"]
    assert cli("mix", DUET, "--edits", "edits.json", "-o", "again.wav").status == 0
    np.testing.assert_array_equal(sf.read("again.wav")[0], sorted_again)


def test_escape_cancels_a_drag(page):
    page.mouse.move(*place(page, *HIGH_NOTE))
    page.mouse.down()
    page.mouse.move(*place(page, HIGH_NOTE[0], 600), steps=3)
    page.keyboard.press("Escape")
    page.mouse.up()
    settled(page)
    assert listed(page) == []


def test_a_dropped_folder_is_named_as_one(page, tmp_path):
    (tmp_path / "takes").mkdir()
    dragged = {"items": [], "files": [str(tmp_path / "takes")], "dragOperationsMask": 1}
    devtools = page.context.new_cdp_session(page)
    for kind in ("dragEnter", "dragOver", "drop"):
        devtools.send("Input.dispatchDragEvent", {"type": kind, "x": 400, "y": 300, "data": dragged})
    assert "takes is a folder" in page.wait_for_selector("#message").text_content().lower()


def wait_for_view(page, earliest, latest):
    """Until its left edge lies between these seconds."""
    start = "Number(document.getElementById('scene').dataset.start)"
    page.wait_for_function(f"() => {start} >= {earliest} && {start} <= {latest}")


def test_home_brings_the_view_back_to_the_start(page):
    press(page, *"+++", *10 * ["ArrowRight"])
    wait_for_view(page, 1, 4)
    press(page, "Home")
    wait_for_view(page, -0.1, 0.1)


def test_a_click_on_a_note_leaves_the_loop_and_the_view_follows_its_wrap(page):
    drag(page, (0.2, 22000), (1.9, 22000))
    press(page, "l")
    page.mouse.click(*place(page, *HIGH_NOTE))
    press(page, *"++++", " ")
    wait_for_view(page, 1.1, 1.9)  # past the note's end
    wait_for_view(page, 0, 0.6)
    assert page.text_content("#play") == "Pause"


def test_the_command_after_resuming_with_a_score_runs(chromium, tmp_path, cli):
    Path("hymn.mid").write_bytes(midi_of(pieces.chorale_score(beat=0.5)))
    recording = SOUNDS / "chorale.flac"
    with editor(tmp_path, recording, "--score", "hymn.mid") as (address, _), tab(chromium) as page:
        mute(show(page, address), 2)
    Path("hymn.mid").unlink()
    with editor(tmp_path, recording) as (address, _), tab(chromium) as page:
        show(page, address).click("#resume")
        settled(page)
        _, *words = shlex.split(page.text_content("#command"))
        out = sf.read(exported(page, "wav", "out.wav"))[0]
    assert cli(*words).status == 0
    np.testing.assert_array_equal(sf.read("chorale-edited.wav")[0], out)
    assert gains_db(pieces.chorale(), out)[1] < -6


def test_a_narrow_window_shows_the_overview(chromium, address):
    with tab(chromium, width=800) as page:
        box = show(page, address).locator("#overview").bounding_box()
        assert box["x"] + box["width"] <= 800


def _random_step(page, rng):
    step = rng.choice(["note", "note", "note", "voice", "region", "undo", "redo", "reload"])
    if step == "note":
        page.keyboard.press("n")
        start = rng.uniform(0.2, 3)
        drag(page, (start, 3000), (start + 0.4, rng.choice([100, 330])))
        press(page, rng.choice(["ArrowUp", "ArrowDown", "m", "j", "Shift+ArrowUp", "r"]))
    elif step == "voice":
        mute(page, rng.integers(1, 3))
    elif step == "region":
        page.keyboard.press("b")
        drag(page, (rng.uniform(0.2, 1.5), 5000), (rng.uniform(2, 3.5), 1000))
        press(page, "ArrowDown")
    elif step == "reload":
        before = listed(page)
        assert listed(show(page, page.url)) == before
    else:
        press(page, "Control+z" if step == "undo" else "Control+y")


def test_after_random_work_the_list_the_kept_file_and_the_export_agree(chromium, tmp_path, cli):
    rng = np.random.default_rng(4)
    rows = []
    for _ in range(2):
        with editor(tmp_path, DUET, stop=signal.SIGINT) as (address, _), tab(chromium) as page:
            show(page, address)
            if rows:
                page.click("#resume")
                page.wait_for_selector("#edits small")
                settled(page)
            assert listed(page) == rows
            for _ in range(8):
                _random_step(page, rng)
                rows = listed(page)
                (kept,) = kept_in(tmp_path) or [{"format": "additive-edits", "version": 3, "edits": []}]
                assert len(kept["edits"]) == len(rows)
                (tmp_path / "kept.json").write_text(json.dumps(kept))
                assert cli("mix", DUET, "--edits", "kept.json", "-o", "mixed.wav", "--force").status == 0
                out = sf.read(exported(page, "wav", "out.wav"))[0]
                np.testing.assert_array_equal(out, sf.read("mixed.wav")[0])
    assert rows
