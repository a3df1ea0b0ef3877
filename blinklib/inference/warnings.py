"""Reasons not to take a posterior at face value."""

from collections.abc import Collection
from dataclasses import replace

import numpy as np

from ..errors import warn
from ..findings import Finding, Remedy
from ..models import Bleaching, Continuous
from ..posterior.posterior import Posterior
from ..sampling.sample import Sample
from ..trace import as_list
from ..units import listed, roughly, rounded
from . import limits, pooling
from .history import with_events
from .nested import Fitted, Nested, Rival
from .switches import FEW_SWITCHES
from .target import Target

# In the log-likelihood: more than four standard deviations, which no prior makes up for.
_FAR_WORSE = 10
# A step that no other follows is bleaching or an off period, and the priors decide between them.
_MAY_HAVE_BLEACHED = 0.25

_LEAVE_FREE = Remedy("Check them and their units, or leave them free.")


def issued(posterior: Posterior) -> Posterior:
    """The same posterior, once its warnings have been issued."""
    for sentence in posterior.warnings.values():
        warn(sentence)
    return posterior


def with_warnings(
    posterior: Posterior,
    target: Target,
    nested: Nested,
    fitted: Fitted | Sample,
    found: list[Finding],
    *,
    rough: bool = False,
) -> Posterior:
    """The posterior with its warnings and limits. ``found`` holds the engine's own warnings."""
    best, posterior = fitted.log_likelihood.max(), with_events(posterior)
    if best < nested.steady.log_likelihood - _FAR_WORSE:
        text = (
            "With these known values and ranges the model fits far worse than a steady emitter "
            "does, so the result means nothing."
        )
        finding = Finding("prior_limit", text, _LEAVE_FREE)
        return replace(posterior, _findings=(*found, finding), limits=_none(target.names))
    (simpler, unseen), cut_off = nested.finding(fitted, only_steady=rough) or (None, []), []
    if simpler and simpler.code == "no_blinking":
        finding, undetermined = _steady(posterior, nested, simpler)
        return replace(posterior, _findings=(*found, finding), limits=undetermined)

    found, pressed = [*found, *_digitiser(posterior, target)], limits.pressing(posterior, target)
    idle = limits.expected(posterior, target, pressed) | limits.never_seen(posterior)
    pressed = {name: limit for name, limit in pressed.items() if name not in idle}
    if simpler and simpler.code == "spare_state":
        # Priors that shut out the truth also leave a state idle, though the trace may need it.
        if best > _unconstrained(target, nested, best) - _FAR_WORSE:
            # Its rates fill any prior, so they set no limits, and the other rates depend on them.
            cut = [*pressed, *target.model.kinetics.live.transitions] if pressed else []
            undetermined = _none([name for name in target.names if name in cut]) | idle
            return replace(posterior, _findings=(*found, simpler), limits=undetermined)
        simpler, unseen = None, []
        text = (
            "With these known values and ranges the model fits far worse than without them, so do "
            "not quote the result."
        )
        cut_off.append(Finding("prior_limit", text, _LEAVE_FREE))

    found += [simpler] if simpler else []
    undetermined = _none(unseen)
    pressed = {name: limit for name, limit in pressed.items() if name not in undetermined}
    cut_off += [limits.finding(posterior, target, *each) for each in pressed.items()]
    # Draws that are rough, or have not converged, cannot show what a wider prior would move.
    is_settled = not rough and all(each.code != "not_converged" for each in found)
    held, refitted = limits.held(posterior, target, pressed if is_settled else {})
    refitted = {k: v for k, v in refitted.items() if k not in idle | undetermined}
    if held := {k: v for k, v in held.items() if k not in idle | undetermined}:
        text = (
            f"That edge also holds {listed(list(held))} in place: with a wider range the value "
            "moves, so there too the data give only a limit."
        )
        cut_off.append(Finding("prior_limit", text))
    if cut_off:
        remedy = sum((each.remedy for each in cut_off), Remedy())
        found.append(Finding("prior_limit", " ".join(each.text for each in cut_off), remedy))
    posterior = replace(posterior, limits=pressed | held | idle | undetermined, _refitted=refitted)
    if not simpler:
        found += _few_switches(posterior, target, nested, idle)
        found += pooling.wrong_start(posterior, target) + pooling.unlike_traces(posterior, target)
    return replace(posterior, _findings=tuple(found))


def _steady(posterior: Posterior, nested: Nested, usual: Finding) -> tuple[Finding, dict[str, str]]:
    """The finding and the limits of a trace that does not blink. It may still bleach."""
    undetermined, times = _none(posterior.names), posterior._inferred.get("bleach_time")
    # With no step at all, the emitter may still have "bleached" to the level that it had before.
    if (
        times is not None
        and np.isfinite(times).mean() > _MAY_HAVE_BLEACHED
        and nested.steady.peaks
        and nested.steady_needs_bleaching
    ):
        step, clock = nested.steady.target, as_list(posterior.trace)[0].bin_width
        level = step.box.back(nested.steady.peaks[0].u)[step.names.index("level")]
        low, high = np.quantile(times[np.isfinite(times)], [0.025, 0.975])
        ends = " and ".join(rounded(end, (high - low) / 4) for end in (low, high))
        or_off = " It could also be the start of one long off period."
        text = (
            f"The trace is one bleaching step, between {ends} {'s' if clock else 'bins'}."
            f"{or_off * bool(np.isinf(times).mean() > 0.025)} Before it the level is steady at "
            f"{roughly(level)} {posterior.unit('level_bleached')} and shows no clear blinking, so "
            "the data do not determine the switching rates."
        )
        for name in ("rate_bleach", "level_bleached"):
            undetermined.pop(name, None)
        return Finding(usual.code, text), undetermined
    if nested.is_one_step:
        cannot = Finding(usual.code, "With these values the model cannot switch.")
        return _with_one_step(cannot, nested), undetermined
    return usual, undetermined


def _with_one_step(finding: Finding, nested: Nested) -> Finding:
    """With the news that a single step down explains the trace as well as the model does."""
    data, model = nested.target.likelihood.summary, nested.target.model
    place, trace = data.one_step[0], data.traces[0]
    time = trace.times[np.flatnonzero(~trace._missing)[place]]
    text = (
        f"{finding.text} The trace is one step down near {time:.4g} "
        f"{'s' if trace.bin_width else 'bins'}, as when an emitter bleaches."
    )
    remedy = Remedy(
        "For that time with its interval, fit {model}, with its rates left free.",
        model=(model.changed(kinetics=Continuous()) + Bleaching()).name,
    )
    return Finding(finding.code, text, finding.remedy + remedy)


def _none(names: list[str] | tuple[str, ...]) -> dict[str, str]:
    return dict.fromkeys(names, "none")


def _digitiser(posterior: Posterior, target: Target) -> list[Finding]:
    """Whether analog readings are so coarse that their noise cannot be normal."""
    data, unit = target.likelihood.summary, as_list(posterior.trace)[0]._unit
    if not data.analog:
        return []
    point = posterior._at_mode(data.traces[0].bin_width)
    levels = target.model.kinetics.live.levels(point)[0]
    exact = target.model.detector.given(data, exact=True)
    variances = exact.moments(levels, point)[1][~exact.censored(levels)]
    if (variances < data.resolution**2 / 4).any():
        text = (
            f"The readings come in steps of {data.resolution:.3g} {unit}, over twice their noise, "
            "and the rates may be off."
        )
        return [Finding("digitiser", text, Remedy("Use a finer digitiser or more gain, or rebin."))]
    return []


def _unconstrained(target: Target, nested: Nested, best: float) -> float:
    """The best log-likelihood that the default priors allow, for this model or a smaller one."""
    rivals, usual = list(nested.fewer_states.values()), Target.of(target.likelihood, {}, "flat")
    narrower = any(
        prior.high < usual.priors[name].high
        or (prior.low > usual.priors[name].low and not prior.logarithmic)
        for name, prior in target.priors.items()
    )
    if target.known or narrower or any(p.distribution for p in target.priors.values()):
        rivals.append(Rival(usual, best))
    return max(rival.log_likelihood for rival in rivals)


def _few_switches(
    posterior: Posterior, target: Target, nested: Nested, idle: Collection[str]
) -> list[Finding]:
    if not (rare := _rarely_seen(posterior, target, idle)):
        return []
    text = (
        f"The trace seems to hold fewer than {FEW_SWITCHES} switches for {listed(rare)}. A rate "
        "from so few is rough, and leans on its prior."
    )
    remedy = Remedy("Measure for longer, or fit several traces together.")
    finding = Finding("few_switches", text, remedy)
    return [_with_one_step(finding, nested) if nested.is_one_step else finding]


def _rarely_seen(posterior: Posterior, target: Target, idle: Collection[str]) -> list[str]:
    """The free rates whose median number of switches, in the time observed, is small."""
    model, initial = target.model, target.likelihood.initial
    x, switches = posterior._density.sample(500, np.random.default_rng(0)), np.zeros(1)
    for data in target.likelihood.sets:
        points, n_bins = model.per_bin(target.points(x), data.bin_width), data.histogram[1].sum()
        occupied = model.occupation(points, initial, n_bins / len(data.symbols))
        switches = switches + n_bins * occupied[..., None] * model.kinetics.rates(points)
    kinetics, rare = model.kinetics, []
    for name, which in kinetics.transitions.items():
        # An arrow that may be absent is rare only if all the ways out of its state are.
        counted = which.any(axis=1, keepdims=True) | which if name in idle else which
        if name in target.names and not model.defined[name].sizes:
            rare += [name] * bool(np.median(switches[:, counted].sum(axis=1)) < FEW_SWITCHES)
    return rare
