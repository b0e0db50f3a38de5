"""What the notebooks share."""

import matplotlib.pyplot as plt
import numpy as np
from IPython.display import Audio, Markdown, display


def compare(rate: int, **sounds: np.ndarray) -> None:
    """Spectrograms side by side, and a player for each, all on one scale."""
    peak = max(abs(samples).max() for samples in sounds.values())
    _, row = plt.subplots(1, len(sounds), figsize=(12, 3.5), sharey=True, layout="constrained")
    for axes, (name, samples) in zip(row, sounds.items()):
        mono = samples.reshape(len(samples), -1).mean(axis=1) / peak
        with np.errstate(divide="ignore"):
            axes.specgram(mono + 1e-12, NFFT=2048, Fs=rate, noverlap=1536, cmap="magma", vmin=-125, vmax=-35)
        axes.set(title=name.replace("_", " "), xlabel="seconds", ylim=(0, 8000))
    row[0].set_ylabel("Hz")
    plt.show()
    for name, samples in sounds.items():
        display(Markdown(name.replace("_", " ")), Audio(samples.T / peak, rate=rate, normalize=False))
