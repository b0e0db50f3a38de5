"""Finding what is wrong with a transfer, and mending only that, by the same code as the single jobs.

Each step looks at what the steps before it have left. Clipping comes first, since any other change would move its
plateaus. Clicks go before the resampling that would smear them, and hum after the drift that would blur it.
"""

from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..model.amounts import Curve
from ..model.arrays import Array, Samples
from ..model.source import Source
from ..restoration.hiss.noise_estimate import estimate_noise
from ..restoration.lines.finding import Lines, find_lines, without_lines
from ..restoration.lines.hum_search import Hum
from ..restoration.rumble import find_rumble, rumble_between
from ..restoration.speed.clock import Steadied, keeping_length
from ..restoration.speed.curve import measures_of, within_silence
from ..restoration.speed.pilot import NOTABLE_SPEED, speed_error
from . import declick, declip, denoise, dewow
from .blocks import Size, crossfaded
from .mending import Options, Restoration
from .report import Blocks, Report, decibels

_BLOCK = Size(seconds=15.0, megabytes=100)
# Against the sound's own level: from these a fault is worth mending.
_LEAST_DB = {"dc": -34.0, "rumble": -30.0, "hiss": -60.0}
# And from these it is mended unasked: a clean recording often has a little of its own, which no one hears.
_PLAIN_DB = {"dc": -24.0, "rumble": -18.0}
_WHISTLE_HZ = 10_000.0  # under which a steady tone may be music, and goes only if asked
_MOST_TONES_TOLD = 3


def _is_above(power: float, sound: float, level_db: float) -> bool:
    return sound > 0 and power > sound * 10 ** (level_db / 10)


def _become_read(state: Restoration, label: str, read: Callable[[int, int], Samples]) -> None:
    blocks = crossfaded(state.sound, state.report, label, read, _BLOCK)
    state.become({"out": out} for _, out in blocks)


def _clipping(state: Restoration) -> None:
    clipping = declip.find_clipping(state.sound)
    percent = 100 * clipping.share
    kind = "wrapped" if clipping.wrapped else "soft" if clipping.is_soft else "hard"
    text = f"{kind} clipping of {percent:.2g}% of the samples" if percent else None
    if state.find("clipping", text, percent=round(percent, 3)):
        blocks = declip.declip(state.sound, state.inner(), clipping=clipping)
        state.become(blocks, state.options.strength("clipping"))


def _repair(state: Restoration, *, clicks: bool, dropouts: bool, share: float = 1.0) -> None:
    report = state.inner()
    options = declick.Options(state.options.strength("clicks"), None, clicks, dropouts)
    state.become(declick.declick(state.sound, report, options=options), share)
    state.repairs += tuple(repair.later(state.first_seconds) for repair in report.products["repairs"])


def _clicks(state: Restoration) -> None:
    """And dropouts, which take a pass of their own only if they are to be mended in part."""
    clicks = state.options.seeks("clicks") and state.options.strength("clicks") > 0
    dropouts = state.options.seeks("dropouts")
    share = state.options.strength("dropouts")
    if dropouts and share != 1:
        _repair(state, clicks=False, dropouts=True, share=share)
        dropouts = False
    if clicks or dropouts:
        _repair(state, clicks=clicks, dropouts=dropouts)
    for fault, name in (("dropouts", "dropout"), ("clicks", "click")):
        count = sum(repair.fault == name for repair in state.repairs)
        text = f"{count:,} {fault if count > 1 else name}" if count else None
        state.find(fault, text, count=count)


def _low_fault(state: Restoration, fault: str, name: str, power: float, sound: float) -> float:
    """Note an offset or a rumble. Returns the share of it that is to go."""
    level_db = decibels(power)
    is_plain = _is_above(power, sound, _PLAIN_DB[fault])
    text = None
    if _is_above(power, max(sound, 1e-30), _LEAST_DB[fault]):
        text = f"{name if is_plain else 'faint ' + name} at {level_db:.0f} dBFS"
    mends = state.find(fault, text, is_plain, f"no {name}", level_db=level_db)
    return state.options.strength(fault) if mends else 0.0


def _rumble(state: Restoration) -> None:
    sound = state.sound
    rumble = find_rumble(sound)
    level = max(rumble.sound, 1e-30)
    dc_share = _low_fault(state, "dc", "DC offset", float(np.mean(rumble.offsets**2)), level)
    rumble_share = _low_fault(state, "rumble", "rumble", rumble.mean_square, level)

    def cleaned(start: int, stop: int) -> Samples:
        samples = sound.read(start, stop) - dc_share * rumble.offsets
        if rumble_share:
            samples -= rumble_share * rumble_between(sound, start, stop, rumble)
        return samples

    if dc_share or rumble_share:
        _become_read(state, "Removing rumble", cleaned)


def _wow(state: Restoration) -> None:
    sound = state.sound
    report = state.inner()
    speed = dewow.find_speed(sound, report)
    measures = measures_of(speed, sound.frames / sound.rate)
    text = None if speed.equals(1) else f"{dewow.in_words(measures)}, by the {report.facts['wow_from']}"
    why_none = report.facts.get("wow_unknown")
    if state.find("wow", text, none=f"no wow ({why_none})" if why_none else "", **measures):
        weakened = Curve(speed.time, speed.value ** state.options.strength("wow"))
        undone = keeping_length(weakened, sound)
        state.speed = within_silence(undone, sound, state.first_frame, state.original.frames)
        state.become(dewow.dewow(sound, report, speed=undone))


def _find_hum(state: Restoration, hum: Hum | None) -> bool:
    if hum is None:
        return state.find("hum", None)
    level_db = decibels(hum.mean_square)
    error = speed_error(hum.hz)
    text = f"hum at {hum.hz:.1f} Hz, {level_db:.0f} dBFS"
    if hum.doubtful:
        text += ", or a held note"
    elif abs(error) > NOTABLE_SPEED and state.options.denoising.hum_hz is None:
        text += f" (so it plays {abs(error):.1%} {'fast' if error > 0 else 'slow'})"
    measures = {"hz": round(hum.hz, 2), "level_db": level_db, "speed_percent": round(100 * error, 2)}
    return state.find("hum", text, not hum.doubtful, "", **measures)


def _tones_to_go(state: Restoration, tones: Array) -> Array:
    """Note the finding. Rows of (Hz, dB)."""
    is_whistle = tones[:, 0] > _WHISTLE_HZ
    if is_whistle.any() and state.options.only is None:
        tones = tones[is_whistle]
    loudest = tones[np.argsort(-tones[:, 1])[:_MOST_TONES_TOLD]]
    text = " and ".join(f"a steady tone at {hz:,.0f} Hz, {level_db:.0f} dBFS" for hz, level_db in loudest)
    sure = bool((tones[:, 0] > _WHISTLE_HZ).all())
    mends = state.find("tones", text, sure, "no steady tone", hz=tones[:, 0].round(1).tolist())
    return tones if mends else tones[:0]


def _lines(state: Restoration) -> None:
    options = state.options
    found = find_lines(state.sound, options.denoising.hum_hz)
    hum = found.hum if _find_hum(state, found.hum) else None
    going = Lines(hum, _tones_to_go(state, found.tones))
    if going.hum or len(going.tones):
        cleaned = without_lines(state.sound, going, options.strength("hum"), options.strength("tones"))
        _become_read(state, "Removing hum", cleaned.read)


def _hiss(state: Restoration) -> None:
    source = state.source
    state.report.progress("Finding the noise", 0.0)
    estimate = estimate_noise(source)
    given = denoise.given_profile(source, state.options.denoising, state.report)
    noise = (given or estimate).noise
    power = float(noise.mean_square(source.rate / 2).mean())
    text = None
    if _is_above(power, estimate.sound, -np.inf if given else _LEAST_DB["hiss"]):
        under_db = decibels(max(estimate.sound, power), power)
        text = f"hiss at {decibels(power):.0f} dBFS, {under_db:.0f} dB under the sound"
    if state.find("hiss", text, level_db=decibels(power)):
        state.hiss = estimate


class Step(NamedTuple):
    take: Callable[[Restoration], None]
    faults: tuple[str, ...]
    cost: float  # roughly, against the other steps'

    def is_wanted(self, options: Options) -> bool:
        return any(map(options.seeks, self.faults))

    def after(self, before: Restoration, report: Report, options: Options, files: ExitStack) -> Restoration:
        """The state once this step is taken. The given one stays as it is."""
        state = replace(before, report=report, options=options, files=files, findings=dict(before.findings))
        state.earlier_files = (*before.earlier_files, before.files)
        if not state.sound.frames:
            for fault in self.faults:
                state.find(fault, None)
        elif self.is_wanted(options):
            self.take(state)
        return state


STEPS = (
    Step(_clipping, ("clipping",), 1),
    Step(_clicks, ("dropouts", "clicks"), 4),
    Step(_rumble, ("dc", "rumble"), 1),
    Step(_wow, ("wow",), 3),
    Step(_lines, ("hum", "tones"), 1),
    Step(_hiss, ("hiss",), 5),
)


@contextmanager
def restoring(source: Source, report: Report, options: Options) -> Iterator[Restoration]:
    """With every step taken. Leaves the findings in the report's facts, and the repairs and the speed in its products."""
    with ExitStack() as files:
        state = Restoration.of(source)
        parts = report.parts(*(step.cost * step.is_wanted(options) for step in STEPS))
        for step, part in zip(STEPS, parts):
            state = step.after(state, part, options, files)
        findings = [vars(each) | {"mended": options.mends(each)} for each in state.findings.values()]
        if findings or not options.insists:
            report.facts["findings"] = findings
        report.products.update(repairs=sorted(state.repairs), speed=state.speed)
        yield state


def restored(state: Restoration, with_removed: bool) -> Blocks:
    """Outputs: out, and perhaps removed, which is taken at the steadied speed."""
    original = Steadied(state.original, state.speed) if state.speed else state.original
    done = 0
    for block in state.blocks():
        out = block["out"]
        outputs = {"out": out}
        if with_removed:
            outputs["removed"] = original.read(done, done + len(out)) - out
        yield outputs
        done += len(out)
