"""Playing a model in blocks."""

import numpy as np

from ..model.arrays import Array
from ..model.checks import InputError, check_number
from ..modify.levels import check_gain
from ..synthesis.live import Reader
from ..synthesis.playing import playable, rate_and_frames
from .model import Model

_FADE_SECONDS = 0.01  # that a change of the gain or the position takes
_GLIDE_STEPS = 8
_MOST_SPEED = 100
_LEAST_SPEED = 1e-6  # under which it holds
_MOST_FRAMES = 1 << 30


class Player:
    """Gives a model's partials block by block, for an audio callback.

    Its `speed`, `semitones`, `gain_db` and `position` may be set between calls, also from another thread, without
    a click. Left as they are, the blocks join to ``model.synthesize()``. Past either end there is silence.

    Examples
    --------
    >>> player = Player(Model.from_partials([[(0, 440, 0.5), (1, 440, 0.5)]]))
    >>> player.speed = 0.5
    >>> player.render(44100).shape, player.position
    ((44100,), 0.5)
    """

    def __init__(self, model: Model, sample_rate: int | None = None) -> None:
        if not isinstance(model, Model):
            raise InputError(f"expected a Model, not {model!r:.40}")
        self._tracks = model._tracks
        self._rate, _ = rate_and_frames(self._tracks, sample_rate)
        self._reader = Reader(playable(self._tracks), self._tracks.duration, self._rate)
        self._fade = max(round(_FADE_SECONDS * self._rate), 1)
        self._speed = 1.0
        self._semitones = 0.0
        self._glide = [0.0]  # the present shift, and the steps to the one that is set
        self._gain_db = 0.0
        self._jumps: list[float] = []  # positions that were set since the last block
        self._gain: float | None = None  # that the last block ended with
        self._gains = np.zeros(0)  # what is left of a change of the gain
        self._target_gain = 1.0
        self._leaving = np.zeros(
            (0, self._tracks.channels), np.float32
        )  # what is left of the sound before a jump

    @property
    def sample_rate(self) -> int:
        return self._rate

    @property
    def speed(self) -> float:
        """1 is the model's own, 0 holds, and under 0 plays backward. The pitch stays."""
        return self._speed

    @speed.setter
    def speed(self, value: float) -> None:
        self._speed = check_number("the speed", value, -_MOST_SPEED, _MOST_SPEED)

    @property
    def semitones(self) -> float:
        return self._semitones

    @semitones.setter
    def semitones(self, value: float) -> None:
        self._semitones = check_number("the shift in semitones", value, -48, 48)

    @property
    def gain_db(self) -> float:
        """Minus infinity mutes."""
        return self._gain_db

    @gain_db.setter
    def gain_db(self, value: float) -> None:
        check_gain(value)
        self._gain_db = float(value)

    @property
    def position(self) -> float:
        """Seconds in the model, at which the next block begins."""
        seconds = [self._reader.frame / self._rate, *self._jumps][-1]
        return min(max(seconds, 0.0), self._tracks.duration)

    @position.setter
    def position(self, value: float) -> None:
        self._jumps.append(check_number("the position", value, 0, self._tracks.duration, "s"))

    def _gliding(self, frames: int) -> Array:
        """The next frames. A new pitch is reached in small steps."""
        speed = self._speed if abs(self._speed) > _LEAST_SPEED else 0.0
        target = self._semitones
        if self._gain is None:
            self._glide = [target]
        elif target != self._glide[-1]:
            self._glide = np.linspace(self._glide[0], target, _GLIDE_STEPS + 1).tolist()
        step = -(-self._fade // _GLIDE_STEPS)
        blocks = []
        while len(self._glide) > 1 and frames:
            del self._glide[0]
            blocks.append(self._reader.render(min(step, frames), speed, 2 ** (self._glide[0] / 12)))
            frames -= len(blocks[-1])
        return np.concatenate([*blocks, self._reader.render(frames, speed, 2 ** (target / 12))])

    def _sound(self, frames: int) -> Array:
        """The next frames, with what is left of the last jump's fade."""
        samples = self._gliding(frames)
        count = min(len(self._leaving), frames)
        if count:
            left = len(self._leaving) - np.arange(count)
            angle = np.pi / 2 * left / self._fade
            share = np.sin(angle)[:, None] ** 2
            samples[:count] += share * (self._leaving[:count] - samples[:count])
            self._leaving = self._leaving[count:]
        return samples

    def _jump(self) -> None:
        count = len(self._jumps)
        if self._gain is not None:
            self._leaving = self._sound(self._fade)
        self._reader.move_to(self._jumps[count - 1] * self._rate)
        del self._jumps[:count]

    def _scale(self, samples: Array) -> None:
        target = 10 ** (self._gain_db / 20)
        if target != self._target_gain and self._gain is not None:
            self._gains = np.linspace(self._gain, target, self._fade + 1)[1:]
        self._target_gain = target
        ramp = self._gains[: len(samples)]
        self._gains = self._gains[len(ramp) :]
        samples[: len(ramp)] *= ramp[:, None]
        samples[len(ramp) :] *= target
        self._gain = float(ramp[-1]) if len(ramp) == len(samples) else target

    def render(self, frames: int) -> Array:
        """The next samples as float32, shaped like those of `synthesize`."""
        if check_number("the number of frames", frames, 0, _MOST_FRAMES) % 1:
            raise InputError(f"the number of frames must be whole, not {frames}")
        if self._jumps and frames:
            self._jump()
        samples = self._sound(int(frames))
        if frames:
            self._scale(samples)
        return samples[:, 0] if self._tracks.flat else np.ascontiguousarray(samples)
