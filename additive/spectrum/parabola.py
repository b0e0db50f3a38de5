"""Quadratic interpolation, shared by the toolkit and the kernels."""

from typing import Any

from ..machine.jit import inline


def qint(before: Any, at: Any, after: Any) -> tuple[Any, Any, Any]:
    """Fit a parabola through three equally spaced values, or arrays of them.

    Returns
    -------
    offset, height, half_curvature
        The parabola is ``half_curvature * (x - offset)**2 + height``, with `at` lying at x = 0.
        Three equal values give an offset of 0.

    Examples
    --------
    >>> qint(-2.25, -0.25, -0.25)
    (0.5, 0.0, -1.0)
    """
    half_curvature = 0.5 * (before - 2 * at + after)
    offset = 0.25 * (before - after) / (half_curvature - 1e-30)
    return offset, at - 0.25 * (before - after) * offset, half_curvature


compiled_qint = inline(qint)
