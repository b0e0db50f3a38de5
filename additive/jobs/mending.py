"""What is asked of a restoration, and a recording on its way through it. `restore`, `mix` and the editor share both."""

from collections.abc import Iterable, Mapping
from contextlib import ExitStack
from dataclasses import dataclass, field, replace
from typing import Any

from ..files.atomic import scratch_file
from ..model.amounts import Curve
from ..model.arrays import Samples
from ..model.checks import check_number
from ..model.findings import Finding
from ..model.source import Padded, Scratch, Source
from ..restoration.hiss.noise_estimate import Estimate
from ..restoration.silence import audible
from . import declick, denoise
from .report import Blocks, Report

_BLOCK_SECONDS = 15.0


def usual_strength(fault: str) -> float:
    return declick.Options().sensitivity if fault == "clicks" else 1.0


@dataclass(frozen=True)
class Options:
    skip: tuple[str, ...] = ()
    only: tuple[str, ...] | None = None  # these are mended even where the finding is unsure
    strengths: tuple[tuple[str, float], ...] = ()  # the sensitivity to clicks, and shares of the other faults
    insists: bool = False  # on mending whatever is found and not skipped
    denoising: denoise.Options = field(
        default_factory=denoise.Options
    )  # the noise, its reduction, and the hum

    def __post_init__(self) -> None:
        for fault, strength in self.strengths:
            check_number(f"the strength for {fault}", strength, 0, 1)

    def seeks(self, fault: str) -> bool:
        return fault not in self.skip and (self.only is None or fault in self.only)

    def mends(self, finding: Finding) -> bool:
        is_wanted = finding.sure or self.insists or self.only is not None
        return finding.found and self.seeks(finding.fault) and is_wanted and self.strength(finding.fault) > 0

    def strength(self, fault: str) -> float:
        return dict(self.strengths).get(fault, usual_strength(fault))

    @property
    def hiss(self) -> denoise.Options:
        return replace(self.denoising, hum=None).weakened(self.strength("hiss"))


@dataclass
class Restoration:
    """The hiss, which takes longest, goes only as the blocks are asked for."""

    original: Source
    sound: Source  # as it is mended so far, without the digital silence at its ends
    first_frame: int  # of the sound in the original
    report: Report = field(default_factory=Report)
    options: Options = field(default_factory=Options)
    files: ExitStack = field(default_factory=ExitStack)  # closes the scratch files
    earlier_files: tuple[ExitStack, ...] = ()  # of the steps before, which the sound may still read
    findings: dict[str, Finding] = field(default_factory=dict)
    repairs: tuple[declick.Repair, ...] = ()
    speed: Curve | None = None  # that was undone
    hiss: Estimate | None = None  # that is to go

    @classmethod
    def of(cls, source: Source) -> "Restoration":
        return cls(source, *audible(source))

    @property
    def source(self) -> Source:
        """The whole recording, as it is mended so far."""
        if self.sound.frames == self.original.frames:
            return self.sound
        return Padded(self.sound, self.first_frame, self.original.frames)

    @property
    def first_seconds(self) -> float:
        return self.first_frame / self.original.rate

    def find(self, fault: str, text: str | None, sure: bool = True, none: str = "", **measures: Any) -> bool:
        """Note a finding, which has no text if the fault is not there. Returns whether to mend it."""
        finding = Finding(fault, bool(text), bool(text and sure), text or none or f"no {fault}", measures)
        if self.options.seeks(fault):
            self.findings[fault] = finding
        return self.options.mends(finding)

    def inner(self) -> Report:
        """For a job whose facts are not the restoration's."""
        return Report(progress=self.report.progress)

    def become(self, blocks: Iterable[Mapping[str, Samples]], share: float = 1.0) -> None:
        """With this share of the change that a job makes."""
        file = self.files.enter_context(scratch_file())
        samples = (block["out"] for block in blocks)
        mended = Scratch(file, self.sound.rate, self.sound.channels, samples, exact=True)
        self.sound = self.sound.towards(mended, share)

    def blocks(self) -> Blocks:
        """Output: out."""
        source = self.source
        if self.hiss is None:
            return ({"out": source.read(*span)} for span in source.balanced_spans(_BLOCK_SECONDS))
        # A given noise needs an estimate of its own, of how far the recording's rises above it.
        estimate = None if self.options.denoising.noise else self.hiss
        return denoise.denoise(source, self.inner(), options=self.options.hiss, estimate=estimate)
