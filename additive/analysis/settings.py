"""What each quality does."""

from dataclasses import dataclass, replace

from ..model.checks import check_choice, check_number
from ..spectrum.qifft import WINDOW

POINTS_PER_SECOND = 11_950.0


@dataclass(frozen=True)
class Settings:
    windows: tuple[float, ...]  # seconds; the shortest first, each a power of two times that
    overlap: int  # frames per window length
    cell: int  # hops of the longest window between choices of window
    surplus: float  # peaks that are tracked, for each point of the budget
    rounds: tuple[float, ...]  # of refinement: the share of the partials, loudest first, that each one takes
    spare_rounds: int = 0  # of all the partials, where the sound leaves most of the budget unspent
    usual: float = 0.023  # the window in seconds, unless the sound asks for another
    reluctance: float = 1.0  # to leave it
    fade: float = 0.3  # of a birth or a death, in window lengths
    stride: int = 1  # the shortest window takes only every so many of its frames
    resolving: bool = False  # take the shortest window that resolves, rather than the sparsest
    harmonic: bool = False  # first follow the harmonics of a pitch that dominates
    tonal: bool = False  # leave noise to the residual
    points_per_second: float = POINTS_PER_SECOND

    @property
    def plain(self) -> bool:
        """One window at a time, and no attacks, thinning or refinement."""
        return not self.rounds


def _ladder(shortest: int, longest: int) -> tuple[float, ...]:
    return tuple(2**power / 44100 for power in range(shortest, longest + 1))


# The usual window resolves a low voice's harmonics, and the longest two tones 10 Hz apart.
_DEFAULT = Settings(
    tuple(0.026 * 2**power for power in range(5)),
    overlap=8,
    cell=1,
    surplus=1.45,
    rounds=(0.45, 0.08, 0.02),
    spare_rounds=3,
    usual=0.052,
    reluctance=3.2,
    fade=0.16,
    resolving=True,
    harmonic=True,
)
QUALITIES = {
    "fast": Settings(
        _ladder(10, 12),
        overlap=8,
        cell=8,
        surplus=0.9,  # enough for thirty harmonics under the shortest window
        rounds=(),
        fade=0.18,
        stride=2,
        points_per_second=6000,
    ),
    "default": _DEFAULT,
    "best": replace(_DEFAULT, surplus=4.0, rounds=(1,) * 10),
}
# For a shift whose residual keeps its fine structure, and so plays noise better than partials would.
# What stays must be resolved and fitted well, since a residual that cancels its errors no longer does once shifted.
FOR_GRAINS = {
    "fast": replace(QUALITIES["fast"], tonal=True, usual=0.046, reluctance=3.0),
    "default": replace(_DEFAULT, tonal=True, rounds=(1,), spare_rounds=0, points_per_second=8000),
    "best": replace(QUALITIES["best"], tonal=True),
}
# In noise, long windows find what short ones cannot, and the noise sets the number of points.
IN_NOISE = Settings(
    _ladder(10, 13), 8, cell=2, surplus=2.0, rounds=(1, 1), usual=0.06, reluctance=0.2, fade=0.4
)
# A second look at what that leaves, for steady partials and ends of decays that no usual frame shows.
FAINT = Settings(_ladder(14, 14), 8, cell=2, surplus=0.5, rounds=(1,), fade=0.4)
# For guiding the hiss filter, which gains nothing from attacks, thinning, refinement or the longest windows.
FOR_FILTER = Settings(
    _ladder(10, 12),
    4,
    cell=2,
    surplus=1.0,
    rounds=(),
    usual=0.035,
    reluctance=0.2,
    fade=0.4,
    points_per_second=5000,
)


def settings_for(
    quality: str = "default", resolution_hz: float | None = None, max_points_per_second: float | None = None
) -> Settings:
    settings = QUALITIES[check_choice("quality", quality, QUALITIES)]
    if resolution_hz is not None:
        spacing = check_number("the resolution", resolution_hz, 4, 2000, "Hz")
        settings = replace(
            settings,
            stride=1,
            resolving=False,
            harmonic=False,
            cell=max(settings.cell, 2),
            windows=(WINDOW.seconds_to_resolve(spacing, tight=True),),
        )
    if max_points_per_second is not None:
        points = check_number("the most points per second", max_points_per_second, 100, 1_000_000)
        settings = replace(settings, points_per_second=points)
    return settings
