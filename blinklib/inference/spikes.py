"""Which bins are spikes, for a model that allows for them."""

import numpy as np

from ..arrays import Floats, Points
from ..models import Spikes
from ..posterior.posterior import Posterior
from ..trace import as_list
from . import smoother


def spike_bins(posterior: Posterior) -> list[list[int]]:
    """For each trace, the bins that are more likely spikes than not, at the posterior's mode."""
    model, found = posterior.model, []
    if not isinstance(detector := model.detector, Spikes):
        return [[] for _ in as_list(posterior.trace)]
    for trace in as_list(posterior.trace):
        data, point = smoother.encoded(posterior, trace), posterior._at_mode(trace.bin_width)

        def through_spikes(readings: Floats, points: Points) -> Floats:
            transitions = model.tables(np.array([np.nan])).logarithms(points)
            floors = np.where(np.isnan(readings), -np.inf, detector.log_floor(points)[:, None])
            return np.asarray(transitions + floors[..., None, None])

        chances = np.empty(len(trace))
        for bins, sums, _ in smoother.sweep(posterior, data, point, np.ones(1), through_spikes):
            chances[bins] = sums[:, -1]
        found.append(np.flatnonzero(chances > 0.5).tolist())
    return found
