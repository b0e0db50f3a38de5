"""What a plan sounds like, a few seconds at a time. It is the export's code, on shorter blocks."""

import io
from collections.abc import Callable
from functools import lru_cache

import numpy as np

from ..jobs import denoise, mix
from ..jobs.changing import difference_of
from ..jobs.edits import Plan, with_sorting
from ..jobs.guided import described_along
from ..jobs.report import Report
from ..model.arrays import Samples
from ..model.blending import Change
from ..model.noise import Noise
from ..model.notes import Notes
from ..model.selections import Noted, Selection, Span
from ..model.source import Filtered, Source
from ..separation.shares.selecting import stems_between
from ..separation.voices.attention import Described
from .stages import Stages

CHUNK_SECONDS = 3.0
OVERLAP_SECONDS = 0.02  # by which a chunk runs into the next, for the player to fade across
_MARGIN_SECONDS = 0.25
_NEARBY_SECONDS = 3.0  # an edit further than this from a chunk cannot reach it
_KEPT_CHUNKS = 24


class _Pieces(Filtered):
    """A recording whose chunks are worked out as they are asked for."""

    def __init__(self, like: Source, piece: Callable[[int], Samples]) -> None:
        super().__init__(like)
        self._size = round(CHUNK_SECONDS * like.rate)
        self._piece = piece

    def _fetch(self, start: int, stop: int) -> Samples:
        first = start // self._size
        last = (stop - 1) // self._size
        pieces = [self._piece(index)[: self._size] for index in range(first, last + 1)]
        return np.concatenate(pieces)[start % self._size :][: stop - start]


def _reaches(change: Change, start: float, stop: float, notes: set[int]) -> bool:
    def is_far(leaf: Selection) -> bool:
        if isinstance(leaf, Span):
            return leaf.end < start or leaf.start > stop
        return isinstance(leaf, Noted) and notes.isdisjoint(leaf.notes)

    return change.solo or not any(map(is_far, change.where._leaves()))


class Preview:
    def __init__(self, source: Source, stages: Stages, notes: Notes) -> None:
        self._source, self._stages, self._notes = source, stages, notes
        self._size = round(CHUNK_SECONDS * source.rate)
        self.noise = lru_cache(4)(self._find_noise)
        self.plan_for = lru_cache(4)(self._sorted)
        self._heard: Described | None = None
        self._hiss = lru_cache(_KEPT_CHUNKS)(self._find_hiss)
        self._prepared = lru_cache(4)(self._prepare)
        self.result_in = lru_cache(_KEPT_CHUNKS)(self._render)

    def _mended(self, repairs: Plan) -> Source:
        return self._stages.mended(repairs, Report()).source

    def _find_noise(self, repairs: Plan, region: tuple[float, float] | None) -> tuple[Noise, list[str]]:
        """And what there is to say of it."""
        report = Report()
        return denoise.profile_of(self._mended(repairs), region, report).noise, report.notes

    def _hear(self, notes: Notes) -> Described:
        self._heard = self._heard or described_along(self._source, Report(), notes)
        return self._heard

    def _sorted(self, plan: Plan) -> Plan:
        """As it is carried out, with the moves that sorting makes."""
        return with_sorting(plan, self._notes, self._hear) if plan.sorts else plan

    def _find_hiss(self, repairs: Plan, region: tuple[float, float] | None, index: int) -> Samples:
        start = index * self._size
        noise, _ = self.noise(repairs, region)
        hiss = denoise.hiss_between(
            self._mended(repairs), start, start + self._size, noise, denoise.Options()
        )
        return hiss.astype(np.float32)

    def _cleaned(self, plan: Plan) -> Source:
        mended = self._mended(plan.of_repairs)
        if not plan.denoise:
            return mended
        hiss = _Pieces(mended, lambda index: self._hiss(plan.of_repairs, plan.noise, index))
        return mended.minus(hiss, 0, 1 - plan.hiss.floor)

    def _prepare(self, plan: Plan) -> mix.Prepared:
        speed = self._stages.mended(plan, Report()).speed
        return mix.prepared(self._source, Report(), self.plan_for(plan).edits, self._notes, speed)

    def frames_of(self, index: int) -> tuple[int, int]:
        start = min(index * self._size, self._source.frames)
        return start, start + self._size + round(OVERLAP_SECONDS * self._source.rate)

    def _render(self, index: int, plan: Plan) -> Samples:
        start, stop = self.frames_of(index)
        rate = self._source.rate
        changes, notes = self._prepared(plan)
        if self._source.channels == 1:  # the page plays one channel, in which nothing can be placed
            changes = tuple(change._replace(place=None) for change in changes)
        early = start / rate - _NEARBY_SECONDS
        late = stop / rate + _NEARBY_SECONDS
        sounding = np.flatnonzero((notes.end > early) & (notes.start < late))
        near = set(sounding.tolist())
        changes = tuple(change for change in changes if _reaches(change, early, late, near))
        margin = round(_MARGIN_SECONDS * rate)
        cleaned = self._cleaned(plan)
        span = max(start - margin, 0), min(stop + margin, cleaned.frames)
        added = difference_of(cleaned, Report(), changes, notes, span, io.BytesIO)
        return (
            (cleaned if added is None else cleaned.minus(added, span[0], -1.0))
            .read(start, stop)
            .astype(np.float32)
        )

    def result(self, plan: Plan) -> Source:
        return _Pieces(self._source, lambda index: self.result_in(index, plan))

    def stems_in(self, index: int, plan: Plan) -> list[Samples]:
        """The cleaned recording and then each voice of it, before any edit. The page's faders mix these."""
        start, stop = self.frames_of(index)
        notes = self._prepared(plan).notes
        cleaned = self._cleaned(plan)
        stems = stems_between(cleaned, start, stop, notes, notes.voice - 1) if notes.voice.any() else []
        return [
            cleaned.read(start, stop),
            *(np.pad(each, ((0, stop - start - len(each)), (0, 0))) for each in stems),
        ]
