"""The main jobs in a second browser."""

import soundfile as sf

import additive
from sounds import pieces
from tests.editor.driving import editor
from tests.editor.firefox import firefox
from tests.signals import SOUNDS, gains_db, ratio_db


def test_a_voice_is_muted_a_model_exported_and_a_tape_restored(tmp_path):
    with firefox(tmp_path) as browser:
        with editor(tmp_path, SOUNDS / "duet.flac") as (address, _):
            browser.ask("Navigate", url=address)
            browser.element("body[data-complete]")
            assert ratio_db(pieces.duet().samples, additive.load(browser.exported("npz")).synthesize()) > 20
            browser.click("#voices li:nth-child(2) .mute")
            browser.element("#edits small")
            kept, muted = gains_db(pieces.duet(), sf.read(browser.exported("wav"))[0])
            assert muted < -15 < -1 < kept
        with editor(tmp_path, SOUNDS / "hissy-tape.flac") as (address, _):
            browser.ask("Navigate", url=address)
            browser.element("body[data-complete]")
            browser.click("[data-panel=restoring]")
            browser.click("#mend:enabled")
            browser.element("#edits small")
            tape, rate = sf.read(SOUNDS / "hissy-tape.flac")
            assert ratio_db(additive.denoise(tape, rate), sf.read(browser.exported("wav"))[0]) > 30
