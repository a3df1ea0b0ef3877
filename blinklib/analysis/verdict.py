"""Whether a trace shows blinking, and whether its model's numbers can be quoted."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..arrays import Floats
from ..findings import Finding, Remedy
from ..inference.nested import MARGIN
from ..inference.switches import FEW_SWITCHES
from ..posterior.posterior import Posterior
from ..trace import as_list, joined
from ..units import roughly
from .checking import Check
from .steady import SteadyLight

# The warnings of a fit that say, as a failed check does, that the model does not suit the data.
_MISFITS = ("digitiser", "wrong_start", "unlike_traces")
_ORDINARY = "steady light with an instrument's ordinary noise and wander"
# So many switches give each rate to about 20%.
_ENOUGH_SWITCHES = 50
# The bins, and the photons, that give the mean light to 10%.
_LEAST_DATA = 100
_FLASHES = Finding(
    "tie",
    "The light is steady but for single bins that stand out. Those may be brief flashes of the "
    "emitter, or spikes such as cosmic rays.",
    Remedy("Measure for longer, in bins so short that a flash would fill several."),
)


class Verdict(NamedTuple):
    word: str
    reasons: list[Finding]  # why it is not "blinks"


def judge(
    posterior: Posterior, check: Check, steady: SteadyLight, switches: Callable[[], Floats]
) -> Verdict:
    """From a fit, its check and its rival. ``switches`` counts those of a few likely histories."""
    misfits = [*(each for each in posterior._findings if each.code in _MISFITS), *check.findings]
    lead = posterior.log_evidence - steady.log_evidence
    is_shown = lead >= MARGIN and "no_blinking" not in posterior.warnings
    if misfits and (is_shown or not steady.fits):
        return Verdict("unexplained", misfits)
    if is_shown and np.median(seen := switches()) >= 1:
        # A switch that some history lacks may be noise, and must not turn one flash into a rate.
        if seen.min() >= FEW_SWITCHES:
            return Verdict("blinks", [])
        return Verdict("unclear", [_too_few(max(float(seen.min()), 1))])
    if steady.has_spikes and not is_shown:
        return Verdict("unclear", [_FLASHES])
    # A model of blinking includes emitters that never switch, whose evidence is not for blinking.
    switching = float(np.mean(_expected_switches(posterior) >= FEW_SWITCHES))
    is_refuted = lead + np.log(max(switching, 1e-3)) <= -MARGIN and _could_tell(posterior)
    if is_shown or is_refuted:
        return Verdict("steady", [_steady(posterior)])
    return Verdict("unclear", [_tie(posterior)])


def _could_tell(posterior: Posterior) -> bool:
    """On fewer data, it is the priors that favour steady light."""
    seen = joined(as_list(posterior.trace))
    return bool(
        min(np.ma.count(seen.values), np.inf if seen.analog else seen.values.sum()) >= _LEAST_DATA
    )


def _expected_switches(posterior: Posterior) -> Floats:
    """For each draw, in the time observed. A state that is left for good sets no such number."""
    quantities = posterior._quantities
    if "mean_on_time" not in quantities:
        return np.full(1, np.inf)
    time = sum(
        np.ma.count(each.values) * (each.bin_width or 1) for each in as_list(posterior.trace)
    )
    return np.asarray(
        2 * time / (quantities["mean_on_time"].draws + quantities["mean_off_time"].draws)
    )


def _too_few(switches: float) -> Finding:
    text = (
        f"The light changes, but only {switches:.0f} switch{'es' * (switches > 1)} "
        f"{'are' if switches > 1 else 'is'} certain, and a rate needs at least {FEW_SWITCHES}."
    )
    remedy = Remedy(
        f"Measure about {_ENOUGH_SWITCHES / switches:.0f} times as long for rates that are good "
        "to 20%, or fit several traces together."
    )
    return Finding("too_few_switches", text, remedy)


def _steady(posterior: Posterior) -> Finding:
    text = f"The trace is explained by {_ORDINARY}.{_step(posterior)}"
    return Finding("steady", f"{text} Far faster or fainter blinking would not show in it.")


def _step(posterior: Posterior) -> str:
    """A further sentence, if the trace bleaches."""
    times = posterior._inferred.get("bleach_time", np.empty(0))
    if "level_bleached" in posterior.limits or not len(times := times[np.isfinite(times)]):
        return ""
    when = roughly(float(np.median(times)), float(np.std(times)))
    unit = "s" if as_list(posterior.trace)[0].bin_width else "bins"
    return (
        f" Near {when} {unit} it steps to another level and stays there, as when an emitter "
        "bleaches."
    )


def _tie(posterior: Posterior) -> Finding:
    """The remedy follows from the kind of blinking that would explain the trace."""
    text, seen = f"Blinking explains the trace no better than {_ORDINARY}.", posterior.trace
    if step := _step(posterior):
        return Finding("tie", f"{step.strip()} Apart from that step, {text[0].lower()}{text[1:]}")
    if not any(np.ma.any(each.values) for each in as_list(seen)):
        return Finding("tie", "Every bin is zero.", Remedy("Check the column or the channel."))
    n_bins = sum(np.ma.count(each.values) for each in as_list(seen))
    per_bin = np.median(_expected_switches(posterior)) / n_bins
    remedy = "Measure for longer, or with more light and less background."
    if per_bin > 0.5:
        remedy = "If it blinks, it is about as fast as the bins or faster: measure in shorter bins."
    reference = "A trace of a steady source, as bright, would show what the instrument adds."
    return Finding("tie", text, Remedy(f"{remedy} {reference}"))
