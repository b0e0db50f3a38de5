"""What the recurring arrays hold. Where a signature says only `Array`, its docstring gives the shape and the unit."""

from typing import Any, TypeAlias

from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
Samples: TypeAlias = Array  # (frames, channels), or (frames,) where one channel is meant; full scale is 1
Planar: TypeAlias = Array  # float32 (channels, frames), as the transforms and kernels take them
Spectra: TypeAlias = Array  # complex64 (channels, frames, bins), or (frames, bins) of one channel
Power: TypeAlias = Array  # float32 (frames, bins or bands): squared magnitudes
Seconds: TypeAlias = Array
Hz: TypeAlias = Array
Places: TypeAlias = Array  # times or places counted in samples, whole or not
Mask: TypeAlias = Array  # bool
Indices: TypeAlias = Array  # int64
Gain: TypeAlias = Array  # factors without a unit: gains, weights and shares, shaped like what they weigh
Taper: TypeAlias = Array  # float32 (samples,): a window's values
Flat: TypeAlias = Array  # float32 (values,): a buffer that kernels index by hand
