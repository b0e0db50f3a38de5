"""Playing in blocks."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import additive
from sounds import pieces
from tests.signals import RATE, amplitude_at, band_db, ratio_db

MODEL = additive.analyze(pieces.piano_strings().samples[: RATE // 2], RATE)
GLIDE = additive.Model.from_partials([[(0, 300, 0.5), (2, 500, 0.5)]], sample_rate=RATE)


@given(st.lists(st.integers(0, 3000), max_size=12))
def test_blocks_of_any_sizes_join_to_the_whole(sizes):
    player = additive.Player(MODEL)
    whole = MODEL.synthesize()
    joined = np.concatenate([player.render(size) for size in (*sizes, len(whole))])
    assert ratio_db(whole, joined[: len(whole)]) > 60


def test_it_holds_shifts_and_plays_backward():
    player = additive.Player(GLIDE)
    player.position = 1
    player.speed = 0
    player.semitones = 12
    player.gain_db = -6.02
    assert amplitude_at(player.render(RATE), 800) == pytest.approx(0.25, rel=0.01)
    player.speed = -2
    back = player.render(RATE // 4)
    assert player.position == pytest.approx(0.5)
    assert band_db(back, 680, 820) == pytest.approx(band_db(back, 0, 20000), abs=0.05)
    player.render(RATE)
    assert not player.render(100).any()


@pytest.mark.parametrize(
    ("name", "value"), [("speed", -1), ("speed", 0), ("semitones", 5), ("gain_db", -20), ("position", 1.5)]
)
@pytest.mark.parametrize("frames", [16, 512])
def test_a_change_makes_no_click(name, value, frames):
    player = additive.Player(GLIDE)
    before = player.render(10_000)
    setattr(player, name, value)
    out = np.concatenate([before, *(player.render(frames) for _ in range(4096 // frames))])[5000:]
    # A sine of 0.5 at 500 Hz bends by 0.0025 from sample to sample.
    assert abs(np.diff(out, 2)).max() < 0.004


def test_bad_values_are_refused():
    with pytest.raises(additive.InputError, match="position"):
        additive.Player(GLIDE).position = 9
    with pytest.raises(additive.InputError, match="whole"):
        additive.Player(GLIDE).render(1.5)
