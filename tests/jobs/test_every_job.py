"""What holds for every job: one output at any thread count, and memory that does not grow with length."""

import tracemalloc

import numpy as np
import pytest
import soundfile as sf

import additive
from sounds import pieces
from tests.signals import RATE, hum, noise

DUET = pieces.duet().samples.mean(axis=1)
LONG = np.tile(DUET, 3)
WORN = (LONG + noise(len(LONG), 0.003) + 0.2 * hum(50, len(LONG) / RATE)).clip(-0.3, 0.3)
WORN[5000::40_000] += 0.2
JOBS = {
    "resynth": lambda: additive.analyze(LONG, RATE, noise=True).synthesize(noise=True),
    "restore": lambda: additive.restore(WORN, RATE),
    "dewow": lambda: additive.dewow(LONG, RATE, speed=[(0, 0.99), (9, 1.01)]),
    "split": lambda: np.stack(list(additive.split(LONG, RATE).values())),
    "tune": lambda: additive.tune(LONG, RATE, reference_hz=446),
    "shift": lambda: additive.pitch_shift(LONG, RATE, 3),
    "stretch": lambda: additive.time_stretch(LONG, RATE, 1.3),
    "play": lambda: additive.analyze(DUET, RATE).play([(0, 1, 60), (0.5, 2, 64), (1, 2, 67)]).synthesize(),
}


@pytest.mark.parametrize("job", JOBS)
def test_the_output_is_the_same_at_any_thread_count(job, monkeypatch):
    monkeypatch.setenv("ADDITIVE_THREADS", "1")
    alone = JOBS[job]()
    monkeypatch.setenv("ADDITIVE_THREADS", "3")
    np.testing.assert_array_equal(JOBS[job](), alone)


@pytest.mark.parametrize(
    "command",
    [["restore"], ["boost", "--db", 6], ["resynth", "--quality", "fast"]],
    ids=lambda words: words[0],
)
def test_memory_hardly_grows_with_length(command, cli, monkeypatch):
    monkeypatch.setenv("ADDITIVE_THREADS", "1")
    rate = 11_025
    sound = pieces.duet(rate).samples.mean(axis=1)
    peaks = []
    for repeats in (1, 14, 42):  # the first run loads the kernels
        long = np.tile(sound, repeats)
        sf.write("in.wav", long + noise(len(long), 0.002), rate)
        tracemalloc.start()
        assert cli(command[0], "in.wav", "-o", "out.wav", "--force", *command[1:]).status == 0
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    added_samples = 28 * len(sound)
    assert peaks[2] - peaks[1] < 8 * added_samples  # less than one copy of them
