"""Old transfers, clicks and wow, each made from clean recordings so that the answer is known."""

from pathlib import Path

import numpy as np
import soxr
from scipy.signal import butter, sosfiltfilt, stft

import additive
from fitting.transfers import clicks_of, hiss_of, transfer

from .measures import Array, mean_of, mono, parser, ratio_db, recordings, show, stems

RATE = 44100
TRANSFERS, TRANSFER_SECONDS = 40, 10


def played_at(samples: Array, log_speed: Array) -> Array:
    """One channel, read at this speed in each frame of the result."""
    fine = soxr.resample(samples, 1, 32)
    return np.interp(32 * (np.cumsum(np.exp(log_speed)) - 1), np.arange(len(fine)), fine)


def transfers(folder: Path, rng: np.random.Generator) -> dict[str, float]:
    """As the noise estimate was fitted to, but from other music. Cases with no music or no noise are drawn again."""
    clean = [(mono(samples).astype(np.float32), rate) for _, samples, rate in recordings(folder)]
    gains = list[float]()
    while len(gains) < TRANSFERS:
        samples, noise, _ = transfer(rng, clean, TRANSFER_SECONDS * RATE, RATE)
        if 3 < (before := ratio_db(samples - noise + 1e-12, samples)) < 50:
            gains.append(ratio_db(samples - noise, additive.denoise(samples, RATE)) - before)
    return {"gain_db": float(np.mean(gains)), "worst_db": min(gains)}


def old(samples: Array, rate: int) -> dict[str, float]:
    """With no answer to go by: how far the median level above 500 Hz falls, and how far what stands 15 dB over it."""
    hz, _, before = stft(mono(samples), rate, nperseg=round(0.046 * rate))
    before = abs(before) ** 2
    after = abs(stft(mono(additive.denoise(samples, rate)), rate, nperseg=round(0.046 * rate))[2]) ** 2
    floor = np.median(before, axis=1)
    live = (hz > 500) & (floor > 1e-3 * floor[np.searchsorted(hz, 2000)])
    loud = before > 30 * floor[:, None]
    down = np.median(floor[live] / np.median(after, axis=1)[live])
    return {
        "floor_down_db": 10 * np.log10(down),
        "music_lost_db": 10 * np.log10(before[loud].sum() / after[loud].sum()),
    }


def clicks(samples: Array, rate: int, rng: np.random.Generator) -> dict[str, float]:
    clean = mono(samples)[: len(samples) // 2 * 2]
    clean = clean + 0.01 * clean.std() * hiss_of(rng, len(clean), rate, grain=False)
    damaged = clean + clean.std() * sum(clicks_of(rng, len(clean), rate) for _ in range(3))
    gain = ratio_db(clean, additive.declick(damaged, rate)) - ratio_db(clean, damaged)
    return {"gain_db": gain, "clean_srer_db": min(ratio_db(clean, additive.declick(clean, rate)), 60)}


def wow(samples: Array, rate: int, rng: np.random.Generator) -> dict[str, float]:
    """An eccentric wheel with its second harmonic, and a flutter; judged from 0.3 to 10 Hz."""
    time = np.arange(len(samples)) / rate
    wheel = rng.uniform(0.5, 1.5)
    parts = ((wheel, 0.008), (2 * wheel, 0.002), (rng.uniform(3, 7), 0.002))
    speed = sum(depth * np.sin(2 * np.pi * (hz * time + rng.random())) for hz, depth in parts)
    at = time[rate // 3 : -rate // 3 : rate // 100]
    band = butter(2, (0.3, 10), "band", fs=100, output="sos")
    found, false = (
        np.log(np.interp(at, *additive.find_wow(each, rate).T))
        for each in (played_at(mono(samples), speed), samples)
    )
    true, found, false = (sosfiltfilt(band, each) for each in (np.interp(at, time, speed), found, false))
    return {"wow_down_db": ratio_db(true, found), "false_cents": 1731 * false.std()}


def main() -> None:
    options = parser(__doc__)
    options.add_argument("--old", type=Path, help="a folder of real old recordings")
    options.add_argument("--stems", type=Path, help="for wow: subfolders with voice.* and rest.*")
    given = options.parse_args()
    rng = np.random.default_rng(1)
    show("transfers", transfers(given.folder, rng))
    show("clicks", mean_of([clicks(samples, rate, rng) for _, samples, rate in recordings(given.folder)]))
    for name, samples, rate in recordings(given.old) if given.old else ():
        show(name, old(samples, rate))
    for title, share in (("wow, mixes", 1), ("wow, accompaniments", 0)) if given.stems else ():
        show(
            title,
            mean_of([wow(share * voice + rest, rate, rng) for _, voice, rest, rate in stems(given.stems)]),
        )


if __name__ == "__main__":
    main()
