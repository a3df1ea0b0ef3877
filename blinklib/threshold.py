"""The usual method, for comparison: a bin is on if its count is above a threshold."""

from __future__ import annotations

import numpy as np
from scipy.optimize import minimize_scalar
from scipy.stats import poisson

from .arrays import Floats
from .errors import InputError, real_numbers, shown, warn, whole_number
from .models.kinetics.peaks import poisson_peaks
from .trace import MISSING, Trace, Traces, as_list, as_traces


def rules(trace: Traces) -> dict[str, float]:
    """Four thresholds from the literature, from a fit of two Poisson peaks to the histogram.

    Parameters
    ----------
    trace : Trace, array_like or list of Trace

    Returns
    -------
    dict
        In counts per bin: the ``minimum`` between the peaks, ``two_sigma`` above the background,
        the ``highest_background`` (the first count that it would give less than once in the whole
        trace), and the ``midpoint``.

    Warns
    -----
    BlinkWarning
        If the histogram has no dip between two peaks.

    Examples
    --------
    >>> trace = bl.paper.trace("1a")
    >>> round(bl.threshold.rules(trace)["midpoint"])
    20
    """
    seen = np.concatenate([np.ma.compressed(each.counts) for each in _one_width(trace)])
    weights, (dark, bright) = _two_peaks(*np.unique(seen, return_counts=True))
    between = np.arange(np.floor(dark), np.ceil(bright) + 1)
    peaks = np.log(weights)[:, None] + poisson.logpmf(between, [[dark], [bright]])
    lowest = np.logaddexp(*peaks).argmin()
    if lowest in (0, len(between) - 1):
        warn(
            "The histogram has no dip between two peaks, so no threshold separates the states. "
            "The minimum is put where the peaks cross. Use bl.fit, which needs no threshold."
        )
        lowest = np.abs(peaks[0] - peaks[1]).argmin()
    above = np.arange(np.floor(dark), dark + 10 * np.sqrt(dark) + 20)
    return {
        "minimum": float(between[lowest]),
        "two_sigma": float(dark + 2 * np.sqrt(dark)),
        "highest_background": float(above[(len(seen) * poisson.pmf(above, dark) < 1).argmax()]),
        "midpoint": float((dark + bright) / 2),
    }


def dwell_times(trace: Traces, threshold: float) -> tuple[Floats, Floats]:
    """The durations of the on and off periods, according to a threshold.

    A period that touches an end of the trace or a missing bin has no known length, and is left out.

    Parameters
    ----------
    trace : Trace, array_like or list of Trace
    threshold : float
        In counts per bin, or in an analog trace's unit. A bin above it is on.

    Returns
    -------
    on, off : numpy.ndarray
        In seconds, or in bins if there is no bin width.

    Examples
    --------
    >>> bl.threshold.dwell_times([0, 9, 8, 1, 9], 5)
    (array([2.]), array([1.]))
    """
    level = real_numbers("threshold", threshold)
    if level.ndim or np.isnan(level):
        raise InputError(
            f"threshold={shown(threshold)} is not one number. Give it in counts per bin."
        )
    on, off = [], []
    for each in as_list(as_traces(trace)):
        state = np.where(each._missing, MISSING, each._values > level)
        starts = np.flatnonzero(np.diff(state)) + 1
        first, after = starts[:-1], starts[1:]
        whole = (state[first - 1] != MISSING) & (state[after] != MISSING)
        lengths = (after - first) * (each.bin_width or 1.0)
        on.append(lengths[whole & (state[first] == 1)])
        off.append(lengths[whole & (state[first] == 0)])
    return np.concatenate(on), np.concatenate(off)


def rates(trace: Traces, threshold: float, bins: int = 10) -> dict[str, float]:
    """The rates as they are usually found: biased, and with no error bar.

    An exponential is fitted by least squares to the histogram of each kind of duration.

    Parameters
    ----------
    trace : Trace, array_like or list of Trace
    threshold : float
        In counts per bin, or in an analog trace's unit. A bin above it is on.
    bins : int, default 10
        Of each histogram.

    Returns
    -------
    dict
        ``rate_on`` and ``rate_off``, per second if there is a bin width; ``p_on`` and ``p_off``.

    Warns
    -----
    BlinkWarning
        If a histogram looks like no exponential, or a rate is faster than the bins can show.

    Examples
    --------
    >>> trace = bl.paper.trace("1a")
    >>> list(bl.threshold.rates(trace, 19))
    ['rate_on', 'rate_off', 'p_on', 'p_off']
    """
    bins, traces = whole_number("bins", bins, 2, 10**5), _one_width(trace)
    on, off = dwell_times(traces, threshold)
    if min(len(np.unique(on)), len(np.unique(off))) < 2:
        raise InputError(
            f"threshold={threshold:g} gives {len(on)} on and {len(off)} off periods, too few or "
            "too alike for a histogram. Choose one between the two levels, in counts per bin."
        )
    rate_on, rate_off = _decay_rate(off, bins), _decay_rate(on, bins)
    per_bin = np.array([rate_on, rate_off]) * (traces[0].bin_width or 1)
    for name, rate in zip(("rate_on", "rate_off"), per_bin, strict=True):
        if rate > 1:
            warn(
                f"{name} comes out as {rate:.3g} per bin, which is faster than the bins can show: "
                "a threshold sees no period shorter than one bin. Use shorter bins, or bl.fit, "
                "which allows for switches within a bin."
            )
    p_on, p_off = (-np.expm1(-per_bin)).tolist()
    return {"rate_on": rate_on, "rate_off": rate_off, "p_on": p_on, "p_off": p_off}


def _one_width(trace: Traces) -> list[Trace]:
    traces = as_list(as_traces(trace))
    widths = [each.bin_width or 1.0 for each in traces]
    if max(widths) > 1.01 * min(widths):
        raise InputError(
            f"The bins are from {min(widths):g} to {max(widths):g} s wide, so no one threshold "
            "suits them. Rebin the traces to one width, or take them one by one."
        )
    return traces


def _two_peaks(counts: Floats, frequencies: Floats) -> tuple[Floats, Floats]:
    """The weights and means of two Poisson distributions."""
    if len(counts) < 2:
        raise InputError(
            f"Every count is {counts[0]}, so there is nothing to separate. Check the trace."
        )
    bright = counts > np.average(counts, weights=frequencies)
    means = [
        np.average(counts[side], weights=frequencies[side]) + 0.01 for side in (~bright, bright)
    ]
    return poisson_peaks(counts, frequencies, np.array(means), rounds=1000)


def _decay_rate(durations: Floats, bins: int) -> float:
    heights, edges = np.histogram(durations, bins)

    def misfit(log_step: float) -> float:
        # The best amplitude is linear in the data, which leaves a search in the rate alone.
        shape = np.exp(-np.exp(log_step) * np.arange(bins))
        return float(-((heights @ shape) ** 2) / (shape @ shape))

    steps = np.linspace(-7, 2.5, 96)
    best = int(np.argmin([misfit(step) for step in steps]))
    if best in (0, len(steps) - 1):
        warn(
            f"A histogram of {len(durations)} durations in {bins} bins looks like no exponential, "
            "so its rate is arbitrary. Try other bins, or bl.fit, which needs none."
        )
    near = (steps[best] - 0.1, steps[best] + 0.1)
    step = minimize_scalar(misfit, bounds=near, method="bounded", options={"xatol": 1e-9}).x
    return float(np.exp(step) / (edges[1] - edges[0]))
