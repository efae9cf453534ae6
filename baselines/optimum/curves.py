"""Functions of the backlog, one for each channel state, as piecewise cubics."""

import math

import numpy as np

from deadline_env.arrays import Floats, Ints

# Fourth-order one-sided differences at the first two of five equally spaced points.
_END_DIFFERENCES = np.array([[-25, 48, -36, 16, -3], [-3, -10, 18, -6, 1]]).T


def geometric_grid(end: float, scale: float, points: int) -> Floats:
    """From 0 to end: even up to about `scale`, then in equal ratios."""
    grid = scale * np.expm1(np.linspace(0, math.log1p(end / scale), points))
    grid[-1] = end
    return grid


def blended_grid(start: float, end: float, scale: float, points: int) -> Floats:
    """Like `geometric_grid` for half its points, then even again."""
    width = end - start
    bend = width / math.log1p(width / scale)
    steps = np.linspace(0, math.log1p(math.expm1(width / bend) * bend / scale), points)
    grid = start + bend * np.log1p(scale / bend * np.expm1(steps))
    grid[-1] = end
    return grid


def slopes_of(x: Floats, y: Floats) -> Floats:
    """dy/dx on a smoothly graded grid, to fourth order, and exact for a straight line."""
    return _differences(y) / _differences(x)


def _differences(y: Floats) -> Floats:
    inner = 8 * (y[..., 3:-1] - y[..., 1:-3]) - (y[..., 4:] - y[..., :-4])
    first = (y[..., :5] - y[..., :1]) @ _END_DIFFERENCES
    last = (y[..., -1:] - y[..., :-6:-1]) @ _END_DIFFERENCES
    return np.concatenate([first, inner, last[..., ::-1]], axis=-1)


class Curves:
    """Cubic Hermite curves through y[state, :], continued past their ends as straight lines.

    The knots x are one rising row for all states, or a row for each.
    """

    def __init__(self, x: Floats, y: Floats, slopes: Floats) -> None:
        width = x[..., 1:] - x[..., :-1]
        secant = (y[:, 1:] - y[:, :-1]) / width
        left, right = slopes[:, :-1], slopes[:, 1:]
        # Piece 0 lies before the first knot, and piece k + 1 starts at knot k.
        pieces = np.zeros((5, len(slopes), y.shape[1] + 1))
        pieces[0, :, 1:], pieces[1, :, 1:], pieces[2, :, 1:] = x, y, slopes
        pieces[:3, :, 0] = pieces[:3, :, 1]
        pieces[3, :, 1:-1] = (3 * secant - 2 * left - right) / width
        pieces[4, :, 1:-1] = (left + right - 2 * secant) / width**2
        self._pieces = pieces.reshape(5, -1)
        self._pieces_per_state = pieces.shape[-1]
        self._shared = x.ndim == 1 or len(x) == 1
        # Lifting each state's knots above the last state's lets one search serve all.
        self._ends = (float(x.min()) - 1, float(x.max()) + 1)
        self._lift = self._ends[1] - self._ends[0]
        lifted = x if self._shared else x + self._lift * np.arange(len(x))[:, None]
        self._knots = lifted.ravel()

    def __call__(self, state: Ints, x: Floats) -> Floats:
        if self._shared:
            piece = self._knots.searchsorted(x, "right") + state * self._pieces_per_state
        else:
            lifted = x.clip(*self._ends) + self._lift * state
            piece = self._knots.searchsorted(lifted, "right") + state
        start, *lower_terms, cube = self._pieces
        offset, y = x - start.take(piece), cube.take(piece)
        for term in reversed(lower_terms):
            y *= offset
            y += term.take(piece)
        return y
