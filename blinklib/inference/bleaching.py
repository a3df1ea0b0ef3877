"""Where to start the search for a model that bleaches."""

import numpy as np

from ..arrays import Floats
from .encoding import Encoded
from .likelihood import Likelihood

# A set of traces, the histogram of their live part, and guesses for parameters in the user's units.
View = tuple[Encoded, tuple[Floats, Floats], dict[str, float]]


def around_bleaching(likelihood: Likelihood, others: dict[str, float]) -> list[View]:
    """It may bleach at the clearest step, or only just before the end."""
    data, summary, views = likelihood.sets[0], likelihood.summary, []
    n_bins = max(map(len, data.symbols))
    scale = likelihood.model.defined["level_bleached"].scale(data.bin_width)
    parts = [1 - max(0.02, 3 / n_bins), summary.one_step[0] / len(summary.seen)]
    for part in parts if len(data.symbols) == 1 else (0.98, 0.25):
        cuts = [max(int(part * len(symbols)), 1) for symbols in data.symbols]
        live = np.concatenate([each[:cut] for each, cut in zip(data.symbols, cuts, strict=True)])
        last = max(part, 0.98) if len(cuts) > 1 else part
        dead = np.concatenate([each[int(max(last, 0) * len(each)) :] for each in data.symbols])
        (readings, whole), tail = likelihood.histogram(data), data.readings[dead]
        places = np.searchsorted(data.readings, readings)
        frequencies = np.bincount(live, minlength=len(data.readings))[places].astype(float)
        tail = tail[~np.isnan(tail)].clip(*summary.bulk)
        guess = {
            "rate_bleach": 1 / (n_bins * (data.bin_width or 1)),
            "level_bleached": float(tail.mean() if len(tail) else readings[0]) / scale,
        }
        frequencies = frequencies if frequencies.any() else whole
        seen = frequencies > 0
        views.append((data, (readings[seen], frequencies[seen]), others | guess))
    return views
