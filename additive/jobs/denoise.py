"""Removing hiss and hum."""

from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import dataclass, replace

import numpy as np

from ..analysis.analyzer import analyse_block
from ..analysis.settings import FAINT, FOR_FILTER, IN_NOISE, Settings
from ..files.atomic import scratch_file
from ..model.arrays import Array, Samples
from ..model.checks import InputError, check_number
from ..model.noise import NO_TONES, Noise, Profile
from ..model.partials import Partials
from ..model.source import ArraySource, Scratch, Source
from ..restoration.hiss import hiss_filter
from ..restoration.hiss.evidence import evident
from ..restoration.hiss.floor_meter import FloorMeter
from ..restoration.hiss.glide import shared_clock
from ..restoration.hiss.noise_estimate import Estimate, estimate_noise
from ..restoration.hiss.noise_sample import measure_noise
from ..restoration.lines.finding import Lines, find_lines, without_lines
from ..restoration.lines.hum_search import Hum
from ..synthesis import bank
from .blocks import Size, crossfaded
from .declick import clicks_per_second, declick
from .report import Blocks, Report, decibels

_BLOCK = Size(seconds=8.0, megabytes=100)  # that one thread works on
_MARGIN_SECONDS = 0.4  # read beyond it: more than the longest window
_REDUCTION_DB = 30.0
_RUMBLE_MARGIN_DB = 5.0  # lumps of rumble look like short bass notes, so those must stand out further
_RUMBLE_HZ = 400  # under which that holds
_GUIDE_CAUTION = 1.5  # the filter finds weak music without help, but would make a blip of a false partial
_HUM_RANGE_HZ = (15, 1000)  # from a railway's mains to past an aircraft's
_CRACKLE = 4.0  # clicks in a second
_LITTLE_DB = 3.0  # a fall of the floor that is next to nothing
_SAME_TONE = 0.005  # of its frequency
_SLACK_SECONDS = 1e-3  # by which a region may pass the end


@dataclass(frozen=True)
class Options:
    noise: Profile | tuple[float, float] | None = None  # a profile, a span of seconds, or blind
    reduction_db: float | None = None
    pure: bool = False
    hum: str | float | None = None  # "auto", or Hz
    tones: bool = False
    clicks: bool = False
    use_model: bool = True  # off only to measure what the model contributes

    def __post_init__(self) -> None:
        if self.reduction_db is not None:
            check_number("the reduction", self.reduction_db, 0, 120, "dB")
        if self.hum_hz is not None:
            check_number("the hum's frequency", self.hum_hz, *_HUM_RANGE_HZ, "Hz")

    @property
    def hum_hz(self) -> float | None:
        try:
            return None if self.hum in (None, "auto") else float(str(self.hum))
        except ValueError:
            raise InputError(
                f"hum must be auto, or a frequency such as 50 or 60, not {self.hum!r:.40}"
            ) from None

    @property
    def floor(self) -> float:
        """The gain of the noise that stays."""
        if self.reduction_db is None:
            return 0.0 if self.pure else 10 ** (-_REDUCTION_DB / 20)
        return 10 ** (-self.reduction_db / 20)

    def weakened(self, strength: float) -> "Options":
        """With this share of the reduction in dB."""
        if check_number("the strength for hiss", strength, 0, 1) == 1:
            return self
        full_db = _REDUCTION_DB if self.reduction_db is None else self.reduction_db
        return replace(self, reduction_db=strength * full_db)


def profile_of(source: Source, region: tuple[float, float] | None, report: Report) -> Profile:
    """Measured over a region of seconds, or found blind."""
    if region is None:
        return Profile(estimate_noise(source).noise)
    duration = source.frames / source.rate
    start, stop = (check_number("the noise region", t, 0, duration + _SLACK_SECONDS, "s") for t in region)
    if stop <= start:
        raise InputError(f"the noise region {start:g}:{stop:g} ends before it starts")
    profile, warnings = measure_noise(
        source, round(start * source.rate), min(round(stop * source.rate), source.frames)
    )
    report.notes += warnings
    return profile


def _hum(found: Hum | None, report: Report, options: Options) -> Hum | None:
    """The hum that is to go."""
    is_asked = options.hum is not None
    hum = None if found is None or found.doubtful else found
    report.facts["hum_hz"] = round(hum.hz, 2) if hum else None
    report.facts["hum_db"] = decibels(hum.mean_square) if hum else None
    report.facts["hum_removed"] = bool(hum and is_asked)
    if hum and not is_asked and options.noise is None:
        level_db = decibels(hum.mean_square)
        report.notes.append(
            f"Mains hum at {hum.hz:.1f} Hz ({level_db:.0f} dBFS) was kept; --hum auto removes it."
        )
    elif is_asked and found and not hum:
        report.notes.append(
            f"Steady lines on {found.hz:.2f} Hz cannot be told from music, and were kept; --hum {found.hz:.2f} removes them."
        )
    elif is_asked and not hum:
        report.notes.append(
            f"No hum was found at {options.hum_hz:g} Hz." if options.hum_hz else "No mains hum was found."
        )
    return hum if is_asked else None


def _tones(lone: Array, known: Array, report: Report, options: Options) -> Array:
    """The tones that are to go."""
    distance = abs(lone[:, :1] / known[:, 0] - 1)
    new = lone[(distance >= _SAME_TONE).all(axis=1)]
    every = np.concatenate([known, new])
    going = every if options.tones else known
    report.facts.update(tones_hz=np.sort(every[:, 0]).round(1).tolist(), tones_removed=len(going))
    if len(new) and not options.tones:
        hz, level_db = new[new[:, 1].argmax()]
        report.notes.append(
            f"A steady tone at {hz:,.0f} Hz ({level_db:.0f} dBFS) was kept; --tones removes it."
        )
    elif options.tones and not len(going):
        report.notes.append("No steady tone was found.")
    return going


def _partials(
    source: Source, start: int, stop: int, noise: Noise, settings: Settings, caution: float = 1.0
) -> Partials:
    margin_db = _RUMBLE_MARGIN_DB / (1 + (noise.frequency / _RUMBLE_HZ) ** 2)
    noise = Noise(noise.time, noise.frequency, noise.level + margin_db.astype(np.float32))
    found = analyse_block(source, max(start, 0), min(stop, source.frames), settings, noise)
    return evident(found.partials, noise, caution)


def _pure(source: Source, start: int, stop: int, noise: Noise) -> Samples:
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


def _raised(noise: Noise, rise: Noise) -> Noise:
    return Noise(rise.time, noise.frequency, noise.level + rise.level)


def hiss_between(
    source: Source, start: int, stop: int, noise: Noise, options: Options, rise: Noise | None = None
) -> Samples:
    """What of one span is noise. `rise` is how far a steady noise is raised at each time."""
    margin = round(_MARGIN_SECONDS * source.rate)
    low = start - margin
    high = stop + margin
    around = (low - margin) / source.rate, (high + margin) / source.rate
    samples = source.read(low, high)
    noise = noise.between(*around)
    if rise is not None:
        noise = _raised(noise, rise.between(*around))
    if options.pure:
        hiss = samples - _pure(source, low, high, noise)
    else:
        guide = _guide(source, low, high, noise) if options.use_model else None
        hiss = hiss_filter.hiss_in(samples, guide, source.rate, noise, low / source.rate)
    return hiss[margin:-margin]


def given_profile(source: Source, options: Options, report: Report) -> Profile | None:
    given = options.noise
    if isinstance(given, Profile):  # another recording's drift says nothing of this one's
        return Profile(given.noise.steady().for_channels(source.channels), given.tones)
    return None if given is None else profile_of(source, given, report)


def _first_pass(
    source: Source, report: Report, options: Options, estimate: Estimate | None
) -> tuple[Source, Profile, Estimate]:
    """The recording less any hum and tones that are to go, its noise, and the blind estimate."""
    report.progress("Finding the noise", 0.0)
    seeks_lines = report.advises or options.hum is not None or options.tones
    found = find_lines(source, options.hum_hz) if seeks_lines else Lines()
    source = without_lines(source, Lines(hum=_hum(found.hum, report, options)))
    given = given_profile(source, options, report)
    tones = _tones(found.tones, given.tones if given else NO_TONES, report, options)
    source = without_lines(source, Lines(tones=tones))
    estimate = estimate or estimate_noise(source, given.noise if given else None)
    return source, Profile((given or estimate).noise, tones), estimate


def _summarize(report: Report, down_db: float | None, estimate: Estimate, options: Options) -> None:
    report.facts["hiss_down_db"] = down_db
    if report.facts["noise_db"] is None:
        report.notes.append("No noise could be measured: the recording is silent or under 0.3 s long.")
    elif (down_db is None or down_db < _LITTLE_DB) and options.floor < 10 ** (-2 * _LITTLE_DB / 20):
        cause = (
            "the given noise lies far under the recording's floor"
            if options.noise
            else "no steady floor shows under the music"
        )
        advice = (
            " If there is hiss, try the quietest span: --noise {:g}:{:g}".format(*estimate.quietest)
            if estimate.quietest
            else ""
        )
        report.notes.append(f"Next to nothing was removed: {cause}.{advice}")


def _denoised(source: Source, report: Report, options: Options, known: Estimate | None) -> Iterator[Samples]:
    steady, profile, estimate = _first_pass(source, report, options, known)
    noise, report.products["profile"] = profile.noise, profile
    power = noise.mean_square(source.rate / 2).mean()
    report.facts["noise_db"] = decibels(power) if power > 1e-24 else None
    rise = (
        Noise(estimate.noise.time, np.zeros(1), estimate.rise_db[..., None].astype(np.float32))
        if options.noise
        else None
    )
    meter = FloorMeter(source.rate)

    def cleaned(start: int, stop: int) -> Samples:
        margin = round(2 * _MARGIN_SECONDS * source.rate)
        near = steady.held(start - margin, stop + margin)
        return near.read(start, stop) - (1 - options.floor) * hiss_between(
            near, start, stop, noise, options, rise
        )

    for original, out in crossfaded(source, report, "Denoising", cleaned, _BLOCK):
        meter.add(original, out)
        yield out
    _summarize(report, meter.fall_db(), estimate, options)


def denoise(source: Source, report: Report, *, options: Options, estimate: Estimate | None = None) -> Blocks:
    """Outputs: out, removed. Leaves the profile that it used in `report.products`. `estimate` is the blind one, if that is known."""
    with ExitStack() as stack:
        repaired, done = source, 0
        if options.clicks:
            blocks = (block["out"] for block in declick(source, report))
            repaired = Scratch(stack.enter_context(scratch_file()), source.rate, source.channels, blocks)
        elif report.advises and (crackle := clicks_per_second(source)) >= _CRACKLE:
            report.notes.append(
                f"About {crackle:.0f} clicks a second were kept; --clicks repairs them first."
            )
        for out in _denoised(repaired, report, options, estimate):
            yield {"out": out, "removed": source.read(done, done + len(out)) - out}
            done += len(out)
