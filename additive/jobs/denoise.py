"""Removing hiss and hum."""

from dataclasses import dataclass

import numpy as np

from ..analysis.analyzer import analyse_block
from ..analysis.settings import FAINT, FOR_FILTER, IN_NOISE, Settings
from ..model.checks import Array, InputError, check_choice, check_number
from ..model.noise import Noise
from ..model.partials import Partials
from ..model.source import ArraySource, Source
from ..modify.denoising import denoised
from ..restore import hiss_filter
from ..restore.glide import shared_clock
from ..restore.hum import WithoutHum, find_hum
from ..restore.noise_estimate import estimate_noise, measure_noise
from ..synthesis import bank
from .blocks import Size, crossfaded
from .report import Blocks, Report, decibels

_BLOCK, _MARGIN_SECONDS = Size(seconds=8.0, megabytes=100), 0.4
_REDUCTION_DB = 30.0
_RUMBLE_DOUBT_DB, _RUMBLE_HZ = 5.0, 400  # lumps of rumble look like short bass notes
_GUIDE_CAUTION = 1.5  # the filter finds weak music without help, but would make a blip of a false partial
_MAINS = {"auto": (50.0, 60.0), "50": (50.0,), "60": (60.0,)}


@dataclass(frozen=True)
class Options:
    noise: Noise | tuple[float, float] | None = None  # a profile, a span of seconds, or blind
    reduction_db: float | None = None
    pure: bool = False
    hum: str | None = None
    use_model: bool = True  # off only to measure what the model contributes

    def __post_init__(self) -> None:
        if self.reduction_db is not None:
            check_number("the reduction", self.reduction_db, 0, 120, "dB")
        if self.hum is not None:
            check_choice("hum", self.hum, _MAINS)

    @property
    def floor(self) -> float:
        """The gain of the noise that stays."""
        if self.reduction_db is None:
            return 0.0 if self.pure else 10 ** (-_REDUCTION_DB / 20)
        return 10 ** (-self.reduction_db / 20)


def noise_of(source: Source, noise: Noise | tuple[float, float] | None) -> Noise:
    if noise is None:
        return estimate_noise(source)
    if isinstance(noise, Noise):  # another recording's drift says nothing of this one's
        return noise.steady().for_channels(source.channels)
    duration = source.frames / source.rate
    start, stop = (check_number("the noise region", t, 0, duration + 1e-3, "s") for t in noise)
    if stop <= start:
        raise InputError(f"the noise region {start:g}:{stop:g} ends before it starts")
    return measure_noise(source, round(start * source.rate), min(round(stop * source.rate), source.frames))


def _without_hum(source: Source, report: Report, asked: str | None) -> Source:
    hum = find_hum(source, _MAINS[asked or "auto"])
    report.facts.update(
        hum_hz=hum and round(hum.hz, 2),
        hum_db=hum and decibels(hum.mean_square),
        hum_removed=bool(hum and asked),
    )
    if hum and asked:
        return WithoutHum(source, hum.hz)
    if hum:
        report.notes.append(
            f"Mains hum at {hum.hz:.1f} Hz ({decibels(hum.mean_square):.0f} dBFS) was kept; --hum auto removes it."
        )
    elif asked:
        report.notes.append(
            "No mains hum was found." if asked == "auto" else f"No hum was found at {asked} Hz."
        )
    return source


def _partials(
    source: Source, start: int, stop: int, noise: Noise, settings: Settings, caution: float = 1.0
) -> Partials:
    doubt = _RUMBLE_DOUBT_DB / (1 + (noise.frequency / _RUMBLE_HZ) ** 2)
    noise = Noise(noise.time, noise.frequency, noise.level + doubt.astype(np.float32))
    found = analyse_block(source, max(start, 0), min(stop, source.frames), settings, noise)
    return denoised(found.partials, noise, caution)[0]


def _pure(source: Source, start: int, stop: int, noise: Noise) -> Array:
    played = np.zeros((stop - start, source.channels))
    for settings in (IN_NOISE, FAINT):
        left = source.minus(ArraySource(played, source.rate), start)
        played += bank.render(_partials(left, start, stop, noise, settings), source.rate, start, stop)
    return played


def _guide(source: Source, start: int, stop: int, noise: Noise) -> hiss_filter.Guide:
    partials = _partials(source, start, stop, noise, FOR_FILTER, _GUIDE_CAUTION)
    return hiss_filter.Guide(
        bank.render(partials, source.rate, start, stop),
        shared_clock(partials, noise, source.rate, start, stop),
    )


def cleaned(source: Source, start: int, stop: int, noise: Noise, options: Options) -> Array:
    """One span of the result."""
    margin = round(_MARGIN_SECONDS * source.rate)
    low, high = start - margin, stop + margin
    near = source.held(low - margin, high + margin)
    samples = near.read(low, high)
    if options.pure:
        hiss = samples - _pure(near, low, high, noise)
    else:
        guide = _guide(near, low, high, noise) if options.use_model else None
        hiss = hiss_filter.hiss_in(samples, guide, source.rate, noise, low / source.rate)
    return (samples - (1 - options.floor) * hiss)[margin:-margin]


def prepared(source: Source, report: Report, options: Options) -> tuple[Source, Noise]:
    """The first pass: the recording less any hum that is to go, and its noise."""
    report.progress("Finding the noise", 0.0)
    steady = _without_hum(source, report, options.hum)
    noise = noise_of(steady, options.noise)
    power = noise.mean_square(source.rate / 2)
    report.facts.update(noise_db=decibels(power.mean()) if power.mean() > 1e-24 else None)
    if report.facts["noise_db"] is None:
        report.notes.append(
            "No noise could be measured: the recording is silent or under a quarter of a second long."
        )
    return steady, noise


def denoise(source: Source, report: Report, *, options: Options) -> Blocks:
    """Outputs: out, removed. Leaves the noise that it found in `report.products`."""
    steady, noise = prepared(source, report, options)
    report.products["noise"] = noise
    for original, out in crossfaded(
        source, report, "Denoising", lambda a, b: cleaned(steady, a, b, noise, options), _BLOCK
    ):
        yield {"out": out, "removed": original - out}
