"""Gather what the pieces are made of: single notes from sound fonts, voices, and chorales.

    python -m fitting.players.material OUT --fonts A.sf2 B.sf2 --singers FOLDER --piper A.onnx B.onnx

It needs FluidSynth, Flite and eSpeak NG. The voices' pitches are model-labelled, by our own analysis.
"""

import argparse
import pickle
import subprocess
import tempfile
from pathlib import Path
from typing import NamedTuple

import numpy as np
import soundfile as sf
import soxr

from additive.analysis.periodicity import contours_of, narrowed
from additive.model.arrays import Array, Hz
from additive.spectrum import stft

RATE = 16_000
STEP = 160  # samples between the points of a curve: 10 ms
ENVELOPE_HZ = np.linspace(0, RATE / 2, 129)
SAMPLE_SECONDS = 4
# General MIDI programs, from 0, and the keys that each family plays.
PROGRAMS = {
    "keys": ((0, 1, 2, 3, 4, 5, 6, 7, 11, 46), (28, 94)),
    "guitar": ((24, 25, 26, 27, 28, 29, 30, 105), (38, 86)),
    "bass": ((32, 33, 34, 35, 36, 38, 39), (26, 60)),
    "bowed": ((40, 41, 42, 43, 48, 49, 110), (30, 94)),
    "reed": ((22, 64, 65, 66, 67, 68, 69, 70, 71, 111), (32, 90)),
    "brass": ((56, 57, 58, 59, 60), (30, 84)),
    "flute": ((73, 74, 75, 77, 79), (54, 94)),
    "organ": ((19, 20, 21, 23, 50, 80, 81, 89), (32, 90)),
    "sung": ((52, 53), (38, 84)),
}
# The ten chorales of Bach10, and other settings of their tunes that might be taken for them.
LEFT_OUT = {48, 114, 130, 178, 255, 256, 257, 258, 273, 274, 275, 296, 297, 326, 327, 363, 364, 385, 426}
_WORDS = (
    "the a we they people morning river window thought because never always after before little great quickly "
    "house garden music yellow strange question answer walked spoke found under over through water mountain city "
    "children father mother could would should perhaps nothing everything another between together winter summer "
    "paper table journey station silence laughter remember suppose very only just there here which when judge "
    "chance measure voice young old new long short good first last said asked looked came went know think see"
)


class Instrument(NamedTuple):
    family: str
    keys: Array  # the true pitch of each sample, as a MIDI number
    samples: Array  # float16 (keys, frames)


class Recording(NamedTuple):
    """Of one person."""

    samples: Array
    hz: Hz  # at every STEP; 0 where there is no pitch
    envelopes: Array  # dB at ENVELOPE_HZ, for the steps that have a pitch


class Material(NamedTuple):
    instruments: list[Instrument]
    drums: list[Array]  # kits, shaped (General MIDI keys from 35, frames)
    singers: list[Recording]
    speakers: list[Recording]
    chorales: list[list[Array]]  # parts from the top down: rows of (start, length in beats, key)


def _true_key(sample: Array, key: int) -> float | None:
    """None if the sample sounds in another octave, or not at all."""
    power = abs(np.fft.rfft(sample[: RATE // 2] * np.hanning(RATE // 2), 4 * RATE)) ** 2
    total = np.r_[0, np.cumsum(power)]

    def on(key: float, numbers: Array, width: float) -> float:
        bins = 4 * 440 * 2 ** ((key - 69) / 12) * numbers
        low, high = (
            (bins * (1 + side * width) + 8 * side).astype(int).clip(0, len(power)) for side in (-1, 1)
        )
        return float((total[high] - total[low]).sum())

    best = max(key + np.arange(-0.5, 0.51, 0.03), key=lambda each: on(each, np.arange(1, 7), 0))
    odd, halves = on(key, np.arange(1, 12, 2), 0.02), on(key, np.arange(0.5, 6), 0.015)
    sound = total[-1] > 1e-6 and odd > 0.04 * total[-1] and halves < 0.08 * total[-1]
    return float(best + key) / 2 if sound else None


def sampled(font: Path, rng: np.random.Generator) -> tuple[list[Instrument], list[Array]]:
    import fluidsynth

    synth = fluidsynth.Synth(0.8, 2 * RATE, **{"synth.reverb.active": 0, "synth.chorus.active": 0})
    loaded = synth.sfload(str(font))

    def play(bank: int, program: int, key: int, seconds: float) -> Array:
        synth.program_select(0, loaded, bank, program)
        synth.noteon(0, key, int(rng.integers(60, 120)))
        samples = synth.get_samples(int(2 * RATE * seconds)).reshape(-1, 2).mean(axis=1)
        synth.all_sounds_off(0)
        synth.get_samples(512)
        return soxr.resample(samples / 32768, 2 * RATE, RATE)

    instruments = []
    for family, (programs, (low, high)) in PROGRAMS.items():
        for program in programs:
            played = [(play(0, program, key, SAMPLE_SECONDS), key) for key in range(low, high + 1, 2)]
            kept = [(true, x / x[: RATE // 2].std()) for x, key in played if (true := _true_key(x, key))]
            if len(kept) > len(played) / 2:
                keys, samples = zip(*kept)
                instruments.append(Instrument(family, np.array(keys), np.array(samples, np.float16)))
    kits = [
        np.array([play(128, kit, key, 1.2) for key in range(35, 71)], np.float32)
        for kit in (0, 8, 16, 24, 32)
    ]
    return instruments, kits


def invented(rng: np.random.Generator, family: str) -> Instrument:
    """Additive, with random formants; a struck or plucked one has stiff strings that die away."""
    time, keys = np.arange(SAMPLE_SECONDS * RATE, dtype=np.float32) / RATE, np.arange(*PROGRAMS[family][1], 4)
    struck = family in ("keys", "guitar", "bass")
    stiffness = struck * 10 ** rng.uniform(-5, -3.2 if family == "keys" else -4)
    formants, slope, even = rng.normal(0, 6, 12), rng.uniform(0.4, 2.2), rng.choice([1, 1, 1, 0.2])
    decay, place, samples = 10 ** rng.uniform(-0.3, 0.5), rng.uniform(0.1, 0.6), []
    for key in keys:
        k = np.arange(1, 25)
        hz = 440 * 2 ** ((key - 69) / 12) * k * np.sqrt((1 + stiffness * k**2) / (1 + stiffness))
        level_db = np.interp(np.log2(hz), np.linspace(5, 13, 12), formants) + rng.normal(0, 2, len(k))
        gains = (
            10 ** (level_db / 20)
            / k**slope
            * np.where(k % 2, 1, even)
            * (abs(np.sin(place * k)) if struck else 1)
        )
        sample = sum(
            gain * np.sin(np.float32(2 * np.pi * f) * time + rng.uniform(0, 7)) * np.exp(time * np.float32(-struck * decay * (1 + 0.1 * n)))
            for n, f, gain in zip(k, hz, gains)
            if f < 0.45 * RATE
        )  # fmt: skip
        sample *= (time / (0.002 if struck else 0.04)).clip(0, 1)
        samples.append(sample / sample[: RATE // 2].std())
    return Instrument(family, keys.astype(float), np.array(samples, np.float16))


def labelled(samples: Array, rate: int) -> Recording:
    samples = soxr.resample(samples, rate, RATE).astype(np.float32)
    planar, centres = samples[None] / abs(samples).max(), np.arange(0, len(samples), STEP)
    hz = np.zeros(len(centres))
    for contour, _ in contours_of(narrowed(planar, RATE), RATE, np.zeros(0)):
        hz += np.interp(centres, contour.time, contour.pitch * RATE, 0, 0)
    level = 10 * np.log10(stft.spectrogram(planar, centres, stft.unit_hann(640), 1024) + 1e-9)
    hz[
        (level.max(axis=1) < np.percentile(level.max(axis=1), 90) - 30) | (hz > 2.5 * np.median(hz[hz > 0]))
    ] = 0
    envelopes = []
    for row, pitch in zip(level[hz > 0], hz[hz > 0]):
        edges = (np.arange(0.6, RATE / 2 / pitch) * pitch * 1024 / RATE).astype(int)
        envelopes.append(
            np.interp(ENVELOPE_HZ, pitch * np.arange(1, len(edges) + 1), np.maximum.reduceat(row, edges))
        )
    return Recording(samples / samples.std(), hz, np.array(envelopes, np.float32))


def _text(rng: np.random.Generator, words: int) -> str:
    marks = rng.choice([" ", ", ", ". ", "? "], words, p=[0.8, 0.1, 0.07, 0.03])
    return "".join(word + mark for word, mark in zip(rng.choice(_WORDS.split(), words), marks))


def spoken(rng: np.random.Generator, piper_voices: list[Path]) -> list[Recording]:
    import wave

    from piper import PiperVoice

    speakers = []
    with tempfile.NamedTemporaryFile(suffix=".wav") as file:
        for path in piper_voices:
            with wave.open(file.name, "wb") as out:
                PiperVoice.load(path).synthesize_wav(_text(rng, 330), out)
            speakers += 4 * [labelled(*sf.read(file.name))]  # they are the likest people
        commands = [["flite", "-voice", name, "-o", file.name, "-t"] for name in 2 * ["awb", "rms", "slt"]]
        commands += [
            ["espeak-ng", "-v", name, "-w", file.name] for name in ("en+m3", "de+f2", "it+m1", "fr+f4")
        ]
        for command in commands:
            subprocess.run([*command, _text(rng, 200)], check=True)
            speakers.append(labelled(*sf.read(file.name)))
    return speakers


def chorales() -> list[list[Array]]:
    from music21 import converter, corpus

    found = []
    for path in corpus.getComposer("bach"):
        number = path.stem[3:].split(".")[0].split("-")[0]
        if path.suffix != ".mxl" or not number.isdigit() or int(number) in LEFT_OUT:
            continue
        parts = [
            np.array([(float(note.offset), float(note.quarterLength), note.pitches[-1].midi) for note in part.flatten().notes])
            for part in converter.parse(path).parts
        ]  # fmt: skip
        if len(parts) == 4:
            found.append([part[part[:, 1] > 0] for part in parts])
    return found


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("out", type=Path)
    parser.add_argument("--fonts", type=Path, nargs="+", required=True, help="General MIDI sound fonts")
    parser.add_argument("--singers", type=Path, required=True, help="a folder of unaccompanied singers")
    parser.add_argument("--piper", type=Path, nargs="*", default=[], help="Piper voices")
    given, rng = parser.parse_args(), np.random.default_rng(0)
    fonts = [sampled(font, rng) for font in given.fonts]
    instruments = [each for played, _ in fonts for each in played]
    instruments += [invented(rng, family) for family in 6 * ["keys", "guitar", "bass", "reed", "organ"]]
    singers = [labelled(*sf.read(path)) for path in sorted(given.singers.glob("*.flac"))]
    drums = [kit for _, kits in fonts for kit in kits]
    given.out.write_bytes(
        pickle.dumps(Material(instruments, drums, singers, spoken(rng, given.piper), chorales()))
    )


if __name__ == "__main__":
    from . import material  # so that what is pickled bears this module's name

    material.main()
