"""Finding what is wrong with a transfer, and mending only that, by the same code as the single jobs.

Each step looks at what the steps before it have left. Clipping comes first, since any other change would move its
plateaus. Clicks go before the resampling that would smear them, and hum after the drift that would blur it.
"""

from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from ..files.atomic import scratch_file
from ..model.amounts import Curve
from ..model.arrays import Samples
from ..model.findings import Finding
from ..model.source import Scratch, Source
from ..restoration.clipping.rails import find_rails
from ..restoration.hiss.noise_estimate import Estimate, estimate_noise
from ..restoration.hiss.textures import is_oscillator
from ..restoration.lines.hum import without_hum
from ..restoration.lines.hum_search import find_hum
from ..restoration.lines.long_term import long_term_spectrum
from ..restoration.lines.tones import lone_tones, without_tones
from ..restoration.rumble import find_rumble, rumble_between
from ..restoration.speed.pilot import NOTABLE_SPEED, speed_error
from . import declick, declip, denoise, dewow
from .blocks import Size, crossfaded
from .report import Blocks, Report, decibels

_BLOCK = Size(seconds=15.0, megabytes=100)
# Against the sound's own level: from these a fault is worth mending.
_LEAST_DB = {"dc": -34.0, "rumble": -30.0, "hiss": -60.0}
# And from these it is mended unasked: a clean recording often has a little of its own, which no one hears.
_PLAIN_DB = {"dc": -24.0, "rumble": -18.0}
_WHISTLE_HZ = 10_000.0  # under which a steady tone may be music, and goes only if asked


def usual_strength(fault: str) -> float:
    return declick.Options().sensitivity if fault == "clicks" else 1.0


@dataclass(frozen=True)
class Options:
    skip: frozenset[str] = frozenset()
    only: frozenset[str] | None = None  # these are mended even where the finding is unsure
    strengths: tuple[tuple[str, float], ...] = ()  # the sensitivity to clicks, and shares of the other faults
    insists: bool = False  # on mending whatever is found and not skipped

    def seeks(self, fault: str) -> bool:
        return fault not in self.skip and (self.only is None or fault in self.only)

    def mends(self, finding: Finding) -> bool:
        wanted = finding.sure or self.insists or self.only is not None
        return finding.found and self.seeks(finding.fault) and wanted

    def strength(self, fault: str) -> float:
        return dict(self.strengths).get(fault, usual_strength(fault))


@dataclass
class Restoration:
    """A recording on its way through the steps. The hiss, which takes longest, goes only as the blocks are asked for."""

    source: Source
    report: Report
    options: Options
    files: ExitStack  # closes the scratch files
    earlier_files: tuple[ExitStack, ...] = ()  # of the steps before, which the source may still read
    findings: dict[str, Finding] = field(default_factory=dict)
    repairs: tuple[declick.Repair, ...] = ()
    speed: Curve | None = None  # that was undone
    hiss: Estimate | None = None  # that is to go

    def find(self, fault: str, text: str | None, sure: bool = True, none: str = "", **measures: Any) -> bool:
        """Note a finding, which has no text if the fault is not there. Returns whether to mend it."""
        finding = Finding(fault, bool(text), bool(text and sure), text or none or f"no {fault}", measures)
        if self.options.seeks(fault):
            self.findings[fault] = finding
        return self.options.mends(finding)

    def new_scratch(self, like: Source, blocks: Iterable[Samples]) -> Source:
        return Scratch(self.files.enter_context(scratch_file()), like.rate, like.channels, blocks, exact=True)

    def inner(self) -> Report:
        return Report(progress=self.report.progress)

    def become(self, blocks: Iterable[Mapping[str, Samples]], share: float = 1.0) -> None:
        """With this share of the change that a job makes."""
        mended = self.new_scratch(self.source, (block["out"] for block in blocks))
        self.source = mended if share == 1 else self.source.minus(self.source.minus(mended, 0), 0, share)

    def blocks(self) -> Blocks:
        """Output: out."""
        if self.hiss is None:
            return ({"out": self.source.read(*span)} for span in self.source.balanced_spans(_BLOCK.seconds))
        return denoise.denoise(self.source, self.inner(), options=denoise.Options(), estimate=self.hiss)


def _clipping(state: Restoration) -> None:
    rails = find_rails(state.source)
    percent, kind = 100 * declip.clipped_share(rails), "soft" if declip.is_soft(rails) else "hard"
    if state.find(
        "clipping",
        f"{kind} clipping of {percent:.2g}% of the samples" if percent else None,
        percent=round(percent, 3),
    ):
        state.become(
            declip.declip(state.source, state.inner(), rails=rails), state.options.strength("clipping")
        )


def _clicks(state: Restoration) -> None:
    """And dropouts, which take a pass of their own only if they are to be mended in part."""
    seeks, strength = state.options.seeks, state.options.strength
    passes = [(seeks("clicks"), seeks("dropouts"), 1.0)]
    if strength("dropouts") != 1:
        passes = [(False, seeks("dropouts"), strength("dropouts")), (seeks("clicks"), False, 1.0)]
    for clicks, dropouts, share in passes:
        report, options = state.inner(), declick.Options(strength("clicks"), None, clicks, dropouts)
        state.become(declick.declick(state.source, report, options=options), share)
        state.repairs += tuple(report.products["repairs"])
    for fault, name in (("dropouts", "dropout"), ("clicks", "click")):
        count = sum(repair.fault == name for repair in state.repairs)
        state.find(fault, f"{count:,} {fault if count > 1 else name}" if count else None, count=count)


def _rumble(state: Restoration) -> None:
    source, rumble = state.source, find_rumble(state.source)
    going = {}
    for fault, name, power in (
        ("dc", "DC offset", float(np.mean(rumble.offsets**2))),
        ("rumble", "rumble", rumble.mean_square),
    ):
        level_db, found = decibels(power), power > max(rumble.sound, 1e-30) * 10 ** (_LEAST_DB[fault] / 10)
        plain = power > rumble.sound * 10 ** (_PLAIN_DB[fault] / 10)
        text = f"{name if plain else 'faint ' + name} at {level_db:.0f} dBFS" if found else None
        mends = state.find(fault, text, plain, f"no {name}", level_db=level_db)
        going[fault] = mends * state.options.strength(fault)

    def cleaned(start: int, stop: int) -> Samples:
        low = going["rumble"] and going["rumble"] * rumble_between(source, start, stop, rumble)
        return source.read(start, stop) - going["dc"] * rumble.offsets - low

    if any(going.values()):
        state.become(
            {"out": out} for _, out in crossfaded(source, state.report, "Removing rumble", cleaned, _BLOCK)
        )


def _wow(state: Restoration) -> None:
    report = state.inner()
    speed = dewow.find_speed(state.source, report)
    measures = dewow.measures_of(speed, state.source.frames / state.source.rate)
    text = None if speed.equals(1) else f"{dewow.in_words(measures)}, by the {report.facts['wow_from']}"
    if state.find(
        "wow",
        text,
        none=f"no wow ({report.facts['wow_unknown']})" if report.facts.get("wow_unknown") else "",
        **measures,
    ):
        state.speed = dewow.keeping_length(
            Curve(speed.time, speed.value ** state.options.strength("wow")), state.source
        )
        state.become(dewow.dewow(state.source, report, speed=state.speed))


def _lines(state: Restoration) -> None:
    """Hum, and lone tones."""
    source, seconds = state.source, state.source.frames / state.source.rate
    spectrum = (
        long_term_spectrum(source)
        if seconds >= denoise.LEAST_SECONDS_FOR_HUM and not is_oscillator(source)
        else None
    )
    if spectrum and (hum := find_hum(spectrum)):
        level_db, error = decibels(hum.mean_square), speed_error(hum.hz)
        off = f" (so it plays {abs(error):.1%} {'fast' if error > 0 else 'slow'})" * (
            abs(error) > NOTABLE_SPEED and not hum.doubtful
        )
        text = f"hum at {hum.hz:.1f} Hz, {level_db:.0f} dBFS{off}" + ", or a held note" * hum.doubtful
        if state.find(
            "hum",
            text,
            not hum.doubtful,
            hz=round(hum.hz, 2),
            level_db=level_db,
            speed_percent=round(100 * error, 2),
        ):
            source = source.minus(
                source.minus(without_hum(source, hum.hz), 0), 0, state.options.strength("hum")
            )
    else:
        hum = None
        state.find("hum", None)
    tones = (
        lone_tones(spectrum, hum and hum.hz)
        if spectrum and seconds >= denoise.LEAST_SECONDS_FOR_TONES
        else np.zeros((0, 2))
    )
    if (tones[:, 0] > _WHISTLE_HZ).any() and state.options.only is None:
        tones = tones[tones[:, 0] > _WHISTLE_HZ]
    text = " and ".join(
        f"a steady tone at {hz:,.0f} Hz, {level_db:.0f} dBFS"
        for hz, level_db in tones[np.argsort(-tones[:, 1])[:3]]
    )
    if state.find(
        "tones",
        text,
        bool((tones[:, 0] > _WHISTLE_HZ).all()),
        "no steady tone",
        hz=tones[:, 0].round(1).tolist(),
    ):
        source = source.minus(
            source.minus(without_tones(source, tones), 0), 0, state.options.strength("tones")
        )
    if source is not state.source:
        state.become(
            {"out": out} for _, out in crossfaded(source, state.report, "Removing hum", source.read, _BLOCK)
        )


def _hiss(state: Restoration) -> None:
    state.report.progress("Finding the noise", 0.0)
    estimate = estimate_noise(state.source)
    power = float(estimate.noise.mean_square(state.source.rate / 2).mean())
    found = power > estimate.sound * 10 ** (_LEAST_DB["hiss"] / 10) > 0
    text = (
        f"hiss at {decibels(power):.0f} dBFS, {decibels(max(estimate.sound, power), power):.0f} dB under the sound"
        if found
        else None
    )
    if state.find("hiss", text, level_db=decibels(power)):
        state.hiss = estimate


class Step(NamedTuple):
    take: Callable[[Restoration], None]
    faults: tuple[str, ...]
    cost: float  # roughly, against the other steps'

    def after(self, state: Restoration, report: Report, options: Options, files: ExitStack) -> Restoration:
        """The state once this step is taken. The given one stays as it is."""
        state = replace(state, report=report, options=options, findings=dict(state.findings))
        state.files, state.earlier_files = files, (*state.earlier_files, state.files)
        if not state.source.frames:
            for fault in self.faults:
                state.find(fault, None)
        elif any(map(options.seeks, self.faults)):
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
    """With every step taken. Leaves the findings in the report."""
    with ExitStack() as files:
        state = Restoration(source, report, options, files)
        costs = (step.cost * any(map(options.seeks, step.faults)) for step in STEPS)
        for step, part in zip(STEPS, report.parts(*costs)):
            state = step.after(state, part, options, files)
        if state.findings or not options.insists:
            report.facts["findings"] = [
                vars(each) | {"mended": options.mends(each)} for each in state.findings.values()
            ]
        yield state


def restored(original: Source, state: Restoration, with_removed: bool) -> Blocks:
    """Outputs: out, and perhaps removed, which is taken at the steadied speed."""
    if with_removed and state.speed:
        original = state.new_scratch(
            original, (block["out"] for block in dewow.dewow(original, state.inner(), speed=state.speed))
        )
    done = 0
    for block in state.blocks():
        yield {"out": (out := block["out"])} | (
            {"removed": original.read(done, done + len(out)) - out} if with_removed else {}
        )
        done += len(out)
