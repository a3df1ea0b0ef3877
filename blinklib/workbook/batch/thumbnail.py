"""A trace as a picture the size of a word, small enough for a page to hold thousands."""

import numpy as np

from ...analysis.close_up import means, readings
from ...trace import Trace

WIDTH, HEIGHT = 150, 36  # in pixels


def outline(trace: Trace) -> str:
    """An SVG path with an upright stroke for each pixel, from its lowest value to its highest."""
    values = readings(trace)
    # A stroke through many single bins would always reach both levels, and give a solid block.
    factor = max(len(values) // (2 * WIDTH), 1)
    values = means(values, np.arange(0, max(len(values) - factor + 1, 1), factor))
    if np.isnan(values).all():
        return ""
    firsts = np.arange(WIDTH) * len(values) // WIDTH
    # Each stroke reaches the next one's first value, so that a jump is drawn too.
    following = np.append(values[firsts[1:]], values[-1])
    highs = np.fmax(np.fmax.reduceat(values, firsts), following)
    lows = np.fmin(np.fmin.reduceat(values, firsts), following)
    top, bottom = np.nanmax(values), np.nanmin(values) if trace.analog else 0
    scale = (HEIGHT - 1) / (top - bottom or 1)
    return "".join(
        f"M{x} {(top - high) * scale:.0f}v{(high - low) * scale + 1:.0f}"
        for x, (high, low) in enumerate(zip(highs.tolist(), lows.tolist(), strict=True))
        if not np.isnan(high)
    )
