"""The public functions that restore a recording."""

from collections.abc import Iterable, Mapping

import numpy as np
from numpy.typing import ArrayLike

from ..jobs import declick as declicking
from ..jobs import declip as declipping
from ..jobs import denoise as denoising
from ..jobs import dewow as dewowing
from ..jobs import mending
from ..jobs import restore as restoring
from ..jobs.report import Report
from ..model.arrays import Array
from ..model.checks import InputError
from ..model.findings import Finding, faults_named
from ..model.noise import Profile
from ..model.source import ArraySource
from .profile import NoiseProfile, warn


def _is_region(value: object) -> bool:
    return isinstance(value, tuple | list) and len(value) == 2


def _noise(noise: NoiseProfile | tuple[float, float] | None) -> Profile | tuple[float, float] | None:
    if isinstance(noise, NoiseProfile):
        return noise._profile
    if noise is not None and not _is_region(noise):
        raise InputError("the noise must be (start, end) in seconds, or a NoiseProfile from estimate_noise")
    return noise


def estimate_noise(
    samples: ArrayLike, sample_rate: int, *, region: tuple[float, float] | None = None
) -> NoiseProfile:
    """The steady noise of a recording: found blind, or measured over a region of seconds that holds noise alone."""
    if region is not None and not _is_region(region):
        raise InputError("the region must be (start, end) in seconds")
    source = ArraySource(samples, sample_rate)
    report = Report()
    profile = denoising.profile_of(source, region, report)
    warn(report.notes)
    return NoiseProfile._of(profile, source.rate / 2)


def denoise(
    samples: ArrayLike,
    sample_rate: int,
    *,
    noise: NoiseProfile | tuple[float, float] | None = None,
    reduction_db: float | None = None,
    pure: bool = False,
    hum: str | float | None = None,
    tones: bool = False,
    clicks: bool = False,
) -> Array:
    """Remove hiss. Timing, length and level stay as they are.

    Parameters
    ----------
    noise
        A profile, or (start, end) seconds that hold noise alone. By default it is found blind.
    reduction_db
        How far the hiss goes down: by default 30 dB, or all the way if `pure`.
    pure
        Give the partials alone, with nothing between them.
    hum
        "auto", or a frequency such as 50 or 60, also removes mains hum.
    tones
        Also remove lone tones that never stop, such as a whistle. Those in a given noise always go.
    clicks
        First repair clicks and dropouts, as `declick` does.

    Warns
    -----
    UserWarning
        If a noise region holds music, or what was asked for was not found or was left.
    """
    source = ArraySource(samples, sample_rate)
    report = Report()
    options = denoising.Options(_noise(noise), reduction_db, pure, hum, tones, clicks)
    out = source.gather(block["out"] for block in denoising.denoise(source, report, options=options))
    if noise is not None or hum is not None or tones:
        warn(report.notes)
    return out


def declick(
    samples: ArrayLike, sample_rate: int, *, sensitivity: float = 0.5, time: tuple[float, float] | None = None
) -> Array:
    """Repair clicks, pops, and dropouts of up to 60 ms. Every other sample stays as it is.

    Parameters
    ----------
    sensitivity
        From 0 to 1. Higher repairs fainter clicks, and risks more of the music.
    time
        Only between these seconds.
    """
    source = ArraySource(samples, sample_rate)
    options = declicking.Options(sensitivity, time)
    return source.gather(block["out"] for block in declicking.declick(source, Report(), options=options))


def find_wow(samples: ArrayLike, sample_rate: int) -> Array:
    """Rows of (seconds, speed), where 1.01 is 1% sharp. The speed is 1 throughout if nothing shows any wow."""
    curve = dewowing.find_speed(ArraySource(samples, sample_rate), Report())
    return np.c_[curve.time, curve.value]


def dewow(samples: ArrayLike, sample_rate: int, *, speed: ArrayLike | None = None) -> Array:
    """Resample a recording so that its speed is steady.

    Parameters
    ----------
    speed
        Rows of (seconds, speed) or one number, from 0.5 to 2. By default as `find_wow` gives it, which keeps the length.
    """
    source = ArraySource(samples, sample_rate)
    curve = dewowing.find_speed(source, Report()) if speed is None else dewowing.speed_of(speed)
    return source.gather(block["out"] for block in dewowing.dewow(source, Report(), speed=curve))


def declip(samples: ArrayLike, sample_rate: int) -> Array:
    """Restore clipped or saturated peaks, which may then pass full scale. Every other sample stays as it is."""
    source = ArraySource(samples, sample_rate)
    return source.gather(block["out"] for block in declipping.declip(source, Report()))


def diagnose(samples: ArrayLike, sample_rate: int) -> list[Finding]:
    """What `restore` would find: a `Finding` for each fault that it knows, whether or not it is there."""
    with restoring.restoring(ArraySource(samples, sample_rate), Report(), mending.Options()) as state:
        return list(state.findings.values())


def restore(
    samples: ArrayLike,
    sample_rate: int,
    *,
    skip: str | Iterable[str] = (),
    only: str | Iterable[str] | None = None,
    strength: Mapping[str, float] | None = None,
    reduction_db: float | None = None,
    noise: NoiseProfile | tuple[float, float] | None = None,
    hum: float | None = None,
) -> Array:
    """Find what is wrong with a transfer, and mend only that. The length stays.

    Parameters
    ----------
    skip
        Faults to leave, of clipping, dropouts, clicks, dc, rumble, wow, hum, tones and hiss.
    only
        Mend only these, even where the finding is unsure.
    strength
        From 0 to 1 for any fault, such as ``{"hiss": 0.4}``: the share of it that goes, or the sensitivity to clicks.
    reduction_db, noise
        For the hiss, as in `denoise`.
    hum
        Its frequency, where it is not the mains' or cannot be told from a note.
    """
    source = ArraySource(samples, sample_rate)
    if not isinstance(strength, Mapping | None):
        raise InputError("the strength must give a number for each fault, such as {'hiss': 0.4}")
    strengths = {fault: value for names, value in (strength or {}).items() for fault in faults_named(names)}
    options = mending.Options(
        skip=faults_named(skip),
        only=None if only is None else faults_named(only),
        strengths=tuple(strengths.items()),
        denoising=denoising.Options(_noise(noise), reduction_db, hum=hum),
    )
    with restoring.restoring(source, Report(), options) as state:
        return source.gather(block["out"] for block in state.blocks())
