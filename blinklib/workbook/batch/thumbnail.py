"""A trace as a picture the size of a word, small enough for a page to hold thousands."""

import numpy as np

from ...analysis.close_up import clearest_factor, means, readings
from ...arrays import Floats
from ...trace import Trace

WIDTH, HEIGHT = 150, 40  # in pixels
_SHARPER = 8  # than the clearest bins for most of a trace, which are too long for its flashes


def outlines(trace: Trace) -> tuple[str, str]:
    """SVG paths of its running mean, and of its extremes, which keep the flashes that a mean loses.

    The extremes alone would always reach both levels, and give a solid block.
    """
    values = readings(trace)
    coarse = max(len(values) // (2 * WIDTH), 1)
    # Single bins of a dim trace show only its noise.
    fine = min(max(clearest_factor(values) // _SHARPER, 1), coarse)
    mean, extremes = (
        means(values, np.arange(0, max(len(values) - factor + 1, 1), factor))
        for factor in (coarse, fine)
    )
    top, bottom = np.nanmax(extremes), np.nanmin(extremes) if trace.analog else 0
    scale = (HEIGHT - 1) / (top - bottom or 1)
    return _strokes((top - mean) * scale), _strokes((top - extremes) * scale)


def _strokes(depths: Floats) -> str:
    """An upright stroke for each pixel, through all the values that fall on it."""
    firsts = np.arange(WIDTH) * len(depths) // WIDTH
    # Each stroke reaches the next one's first value, so that a jump is drawn too.
    following = np.append(depths[firsts[1:]], depths[-1])
    tops = np.fmin(np.fmin.reduceat(depths, firsts), following)
    ends = np.fmax(np.fmax.reduceat(depths, firsts), following)
    return "".join(
        f"M{x} {top:.0f}v{end - top + 1:.0f}"
        for x, (top, end) in enumerate(zip(tops.tolist(), ends.tolist(), strict=True))
        if not np.isnan(top)
    )
