import numpy as np
import pytest
import soundfile as sf
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import linear_sum_assignment

import additive
from additive.analysis.assignment import assign
from benchmarks.truth import compare
from sounds import instruments, pieces
from tests.signals import CORPUS, RATE, level_db, needs_corpus, noise, ratio_db, tone

KNOWN = pieces.known_partials()


@pytest.mark.parametrize("quality", ["default", "best"])
@pytest.mark.parametrize("name", KNOWN)
def test_partials_are_true(name, quality):
    figures = compare(additive.analyze(KNOWN[name].samples, RATE, quality=quality), KNOWN[name])
    assert figures["tracks_per_partial"] == 1
    assert figures["cents"] < 1
    assert figures["db"] < 0.1
    assert abs(figures["excess_db"]) < 0.1


@pytest.mark.parametrize("name", ["vibrato", "glides", "crossing"])
def test_the_fast_tracker_keeps_each_partial_whole(name):
    assert (
        compare(additive.analyze(KNOWN[name].samples, RATE, quality="fast"), KNOWN[name])[
            "tracks_per_partial"
        ]
        == 1
    )


@pytest.mark.parametrize("quality", ["fast", "default"])
@pytest.mark.parametrize("rate", [8000, 22050, 48000, 192000])
def test_a_sine_is_one_partial_to_its_very_ends(rate, quality):
    samples = tone(1234.5, 1.3, rate=rate)
    model = additive.analyze(samples, rate, quality=quality)
    assert model.n_partials == 1
    assert model.frequency == pytest.approx(1234.5, abs=0.25)
    assert model.amplitude == pytest.approx(0.5, rel=0.004)
    np.testing.assert_allclose(model.synthesize(), samples, atol=0.008)


def test_a_steady_partial_is_thinned():
    assert additive.analyze(tone(440, 5), RATE).n_breakpoints < 30


def test_a_quieter_take_gives_the_same_model():
    samples = pieces.sung_phrase().samples
    loud, quiet = additive.analyze(samples, RATE), additive.analyze(samples / 1000, RATE)
    np.testing.assert_allclose(quiet.frequency, loud.frequency, rtol=1e-6)
    np.testing.assert_allclose(quiet.amplitude * 1000, loud.amplitude, rtol=1e-4, atol=1e-9)


def test_any_thread_count_gives_the_same_sound(monkeypatch):
    samples, played = pieces.duet().samples, []
    for threads in "13":
        monkeypatch.setenv("ADDITIVE_THREADS", threads)
        played.append(additive.analyze(samples, RATE).synthesize())
    np.testing.assert_array_equal(*played)


def test_channels_keep_their_own_level_and_phase():
    samples = np.c_[tone(300), -tone(300), 0.1 * tone(300, phase=2) + tone(900), np.zeros(RATE)]
    model = additive.analyze(samples, RATE)
    assert ratio_db(samples, model.synthesize()) > 55
    assert model.n_breakpoints == 4 * len(model.time)
    assert not model.synthesize()[:, 3].any()


@pytest.mark.parametrize("sound", [instruments.bell(1, start=0.3), instruments.drums([0.3], 1)])
def test_nothing_is_smeared_ahead_of_an_attack(sound):
    played, attack = additive.analyze(sound.samples, RATE).synthesize(), round(0.3 * RATE)
    assert level_db(played[attack - 1000 : attack - 22]) < level_db(played[attack : attack + 1000]) - 50
    assert ratio_db(sound.samples, played) > 14


def test_a_gap_is_bridged():
    samples = tone(1000) + noise(RATE, 1e-3)
    samples[10000:10100] = 0
    model = additive.analyze(samples, RATE, quality="fast")
    assert np.count_nonzero(np.maximum.reduceat(model.amplitude[:, 0], model.offsets[:-1]) > 0.3) == 1


@pytest.mark.parametrize("quality", ["fast", "default"])
@pytest.mark.parametrize("bound", [100, 1000, 5000])
def test_the_size_is_bounded(bound, quality):
    model = additive.analyze(pieces.duet().samples, RATE, quality=quality, max_points_per_second=bound)
    assert 0 < model.n_breakpoints <= bound * 4 * 2


def test_a_given_resolution_separates_close_partials():
    model = additive.analyze(tone(1000, 3) + tone(1007, 3), RATE, resolution_hz=6)
    loud = model.frequency[model.amplitude[:, 0] > 0.4]
    assert np.percentile(loud, [25, 75]) == pytest.approx([1000, 1007], abs=0.05)


@pytest.mark.parametrize("quality", ["fast", "default"])
@pytest.mark.parametrize("shape", [(0,), (0, 2), (1,), (5, 1), (5000, 2)])
def test_silence_and_nothing(shape, quality):
    model = additive.analyze(np.zeros(shape), RATE, quality=quality)
    assert model.n_partials == 0
    np.testing.assert_array_equal(model.synthesize(), np.zeros(shape, np.float32), strict=True)


@pytest.mark.parametrize("samples", [np.full(20000, -0.25), tone(2000, 0.004)])
def test_dc_and_a_clip_shorter_than_a_window(samples):
    assert ratio_db(samples, additive.analyze(samples, RATE).synthesize()) > 20


@pytest.mark.parametrize(
    ("kind", "scale", "zero"), [(np.int16, 2**15, 0), (np.int32, 2**31, 0), (np.uint8, 128, 128)]
)
def test_integers_are_pcm(kind, scale, zero):
    played = additive.analyze(np.round(tone(440) * scale + zero).astype(kind), RATE).synthesize()
    assert ratio_db(tone(440), played) > 38


@given(
    st.integers(1, 6000),
    st.integers(1, 3),
    st.sampled_from([8000, 11025, 96000]),
    st.floats(0, 1),
    st.booleans(),
)
def test_any_clip_gives_a_valid_model(tmp_path_factory, frames, channels, rate, sparse, fast):
    samples = noise((frames, channels), seed=frames) * (noise((frames, 1), seed=1) > 4 * sparse - 1)
    path = tmp_path_factory.getbasetemp() / "any.npz"
    additive.analyze(samples, rate, quality="fast" if fast else "default").save(path)
    assert level_db(samples - additive.load(path).synthesize()) <= level_db(samples) + 3


@pytest.mark.parametrize(
    ("samples", "rate", "options", "cause"),
    [
        (np.array([0, np.nan]), RATE, {}, "NaN.*frame 1"),
        (np.zeros((2, 9000)), RATE, {}, "channels, frames"),
        (np.zeros((3, 3, 3)), RATE, {}, "shaped"),
        (np.zeros(9, complex), RATE, {}, "real"),
        ("take.wav", RATE, {}, "not a path"),
        (np.zeros(9), 0, {}, "sample rate"),
        (np.zeros(9), RATE, {"quality": "good"}, "fast, default, best"),
        (np.zeros(9), RATE, {"resolution_hz": 1e-9}, "from 4 to 2000"),
        (np.zeros(9), RATE, {"max_points_per_second": np.nan}, "points"),
    ],
)
def test_bad_input_is_named(samples, rate, options, cause):
    with pytest.raises(additive.InputError, match=cause):
        additive.analyze(samples, rate, **options)


@given(st.integers(0, 10**6), st.integers(1, 9), st.integers(1, 9))
def test_assignment_is_optimal(seed, rows, width):
    cost = np.random.default_rng(seed).uniform(0, 1.6, (rows, width))
    row, column = np.nonzero(cost < 1)
    whole = np.empty((4, rows + width), np.int64)
    assign.py_func(
        np.searchsorted(row, np.arange(rows + 1)),
        column,
        cost[row, column],
        rows,
        width,
        whole,
        np.empty(whole.shape),
    )
    chosen, padded = whole[0, :rows], np.c_[cost, np.ones((rows, rows))]
    assert len(set(chosen[chosen >= 0])) == np.sum(chosen >= 0)
    assert padded[np.arange(rows), chosen].sum() == pytest.approx(padded[linear_sum_assignment(padded)].sum())


@needs_corpus
@pytest.mark.parametrize(("quality", "least"), [("fast", 20), ("default", 33)])
def test_real_recordings(quality, least):
    ratios = []
    for path in sorted(CORPUS.glob("clean/*.flac")):
        samples, rate = sf.read(path)
        model = additive.analyze(samples, rate, quality=quality)
        assert model.n_breakpoints * rate / samples.size <= 12000
        ratios.append(ratio_db(samples, model.synthesize()))
    assert np.mean(ratios) >= least
