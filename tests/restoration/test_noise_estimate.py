import numpy as np
import pytest
import soundfile as sf
import soxr
from scipy.signal import fftconvolve, firwin

import additive
from sounds import pieces
from tests.signals import CORPUS, RATE, band_db, level_db, needs_corpus, noise, ratio_db, tone

MUSIC = np.tile(pieces.hissy_tape().stems[0].samples, 3)
TIME = np.arange(len(MUSIC)) / RATE
HISS = noise(len(MUSIC), MUSIC.std() / 10)


def low_passed(samples, hz):
    return fftconvolve(samples, firwin(401, hz, fs=RATE, window=("kaiser", 10)), "same")


def gain_db(music, hiss, rate=RATE, **options):
    return ratio_db(music, additive.denoise(music + hiss, rate, **options)) - ratio_db(music, music + hiss)


@pytest.mark.filterwarnings("error:Next to nothing")
@pytest.mark.parametrize("top", [16000, 9000, 5000])
def test_hiss_is_found_under_a_brick_wall(top):
    music, hiss = low_passed(MUSIC, top), low_passed(HISS, top)
    assert (
        gain_db(music, hiss)
        > gain_db(music, hiss, noise=additive.estimate_noise(hiss, RATE, region=(0, 9))) - 1
    )


def test_hiss_is_found_after_upsampling():
    assert gain_db(*(soxr.resample(each, RATE, 96000) for each in (MUSIC, HISS)), 96000) > 7


def test_hiss_is_found_in_an_mp3(tmp_path):
    sf.write(tmp_path / "a.mp3", (MUSIC + HISS) / 2, RATE, compression_level=0.8)
    coded = sf.read(tmp_path / "a.mp3")[0]
    assert band_db(additive.denoise(coded, RATE), 9000, 13000) < band_db(coded, 9000, 13000) - 15


MOVES = {
    "splice": np.where(TIME < 4.4, 0.0, -14),
    "fade": np.interp(TIME, [0, 3, 6, 9], [-20, 0, 0, -25]),
    "swish": 3 * np.sin(2 * np.pi * 1.3 * TIME),
    "under the voice": 0.5 * (abs(TIME - 4.5) < 2),
}


@pytest.mark.parametrize("kind", MOVES)
@pytest.mark.parametrize("told", [False, True])
def test_a_moving_level_leaves_an_even_floor(kind, told):
    """Far above the music, the output may swing 3 dB more than the input."""
    hiss, music = HISS * 10 ** (MOVES[kind] / 20), low_passed(MUSIC, 5000)
    given = additive.estimate_noise(HISS, RATE, region=(0, 9)) if told else None
    out = additive.denoise(music + hiss, RATE, noise=given)
    before, after = (
        np.array([band_db(part, 9000, 20000) for part in np.split(each, 45)]) for each in (hiss, out)
    )
    assert np.median(before - after) > 20
    assert np.ptp(after) < np.ptp(before) + 3


def test_the_summary_says_how_far_the_hiss_fell(cli):
    sf.write("tape.wav", MUSIC + HISS, RATE, "FLOAT")
    facts = cli("denoise", "tape.wav", "-o", "out.wav", "--reduction", 15, "--json").json
    assert facts["hiss_down_db"] == pytest.approx(15, abs=1)
    assert facts["notes"] == []


def test_doing_next_to_nothing_is_said_with_the_quietest_span(cli):
    sf.write("tape.wav", MUSIC * (abs(TIME - 6) > 0.4) + HISS, RATE, "FLOAT")
    sf.write("faint.wav", HISS / 100, RATE, "FLOAT")
    said = cli("denoise", "tape.wav", "-o", "out.wav", "--noise", "faint.wav").err
    start, end = map(float, said.split("--noise ")[1].split(":"))
    assert "Next to nothing" in said
    assert 5.55 < start < end < 6.45


@pytest.mark.parametrize("top", [3000, 8000, 15000])
def test_a_sample_with_a_steep_top_is_removed_in_every_band(top):
    hiss = low_passed(HISS, top) + noise(len(HISS), 1e-6, seed=1)
    left = additive.denoise(hiss, RATE, noise=(0, 2))
    for low in (100, top / 2, top - 500, top - 250):
        assert band_db(left, low, low + 250) < band_db(hiss, low, low + 250) - 25


def test_silence_in_a_sample_is_skipped():
    sample = np.r_[np.zeros(3 * RATE), HISS[:RATE]]
    assert additive.estimate_noise(sample, RATE, region=(0, 4)).level_db == pytest.approx(
        level_db(HISS), abs=0.3
    )


def test_music_in_a_sample_is_left_out_with_a_warning():
    music = MUSIC * (TIME > 1)
    with pytest.warns(UserWarning, match=r"holds music or speech, from (0\.[89]|1\.0) s"):
        overrun = gain_db(music, HISS, noise=(0, 2))
    assert overrun > gain_db(music, HISS, noise=(0, 1)) - 0.3
    with pytest.warns(UserWarning, match="music"):
        additive.estimate_noise(MUSIC + HISS, RATE, region=(1.3, 2.3))


def test_a_profile_of_version_1_still_loads(tmp_path):
    text = (
        '{"format": "additive-noise", "version": 1, "frequency_hz": [0, 10000], "density_db": [[-80, -80]]}'
    )
    (tmp_path / "deck.json").write_text(text)
    profile = additive.NoiseProfile.load(tmp_path / "deck.json")
    assert profile.level_db == pytest.approx(-40, abs=0.01)
    hiss = noise(16000, 0.01 * 0.8**0.5)
    loud = tone(440, 1, 0.1, 16000)
    assert ratio_db(loud, additive.denoise(loud + hiss, 16000, noise=profile)) > 28


@needs_corpus
@pytest.mark.parametrize(
    ("name", "band"), [("hiss-caruso", (1800, 2400)), ("hiss-and-clicks-strings", (8000, 12000))]
)
def test_old_recordings_come_out_clean(name, band):
    samples, rate = sf.read(CORPUS / "old" / f"{name}.flac")
    out = additive.denoise(samples, rate)
    before, after = (
        [band_db(part, *band, rate) for part in np.array_split(each, 60)] for each in (samples, out)
    )
    assert np.percentile(after, 15) < np.percentile(before, 15) - 10
