"""Reasons not to take a posterior at face value."""

from collections.abc import Collection, Mapping
from dataclasses import replace

import numpy as np

from ..advice import worded
from ..errors import warn
from ..models import Bleaching, Continuous
from ..models.kinetics.jumps import generator
from ..posterior.posterior import Posterior
from ..sampling.importance import Sample
from ..trace import as_list
from ..units import listed, roughly, rounded
from . import limits, pooling
from .history import with_events
from .nested import Fitted, Nested, Rival
from .target import Target

# A rate that rests on fewer switches than this has an error of about half its value, or more.
FEW_SWITCHES = 5
# In the log-likelihood: more than four standard deviations, which no prior makes up for.
_FAR_WORSE = 10
# The part of the readings that may be clipped before the tail of the noise is visibly cut.
_PILED_UP = 0.01
# A step that no other follows is bleaching or an off period, and the priors decide between them.
_MAY_HAVE_BLEACHED = 0.25


def with_warnings(
    posterior: Posterior,
    target: Target,
    nested: Nested,
    fitted: Fitted | Sample,
    found: Mapping[str, str],
) -> Posterior:
    """The posterior with its warnings and limits. ``found`` holds the engine's own warnings."""
    best, posterior = fitted.log_likelihood.max(), with_events(posterior)
    if best < nested.steady.log_likelihood - _FAR_WORSE:
        sentence = (
            "With these known values and ranges the model fits far worse than a steady emitter "
            "does, so the result means nothing. Check them and their units, or leave them free."
        )
        return _issued(posterior, {**found, "prior_limit": sentence}, _none(target.names))
    finding, sentences = nested.finding(fitted), []
    if finding and finding.code == "no_blinking":
        return _steady(posterior, target, nested, {**found, finding.code: finding.sentence})

    found, pressed = {**found, **_digitiser(posterior, target)}, limits.pressing(posterior, target)
    idle = limits.expected(target, pressed)
    pressed = {name: limit for name, limit in pressed.items() if name not in idle}
    if finding and finding.code == "spare_state":
        # Priors that shut out the truth also leave a state idle, though the trace may need it.
        if best > _unconstrained(target, nested, best) - _FAR_WORSE:
            # Its rates fill any prior, so they set no limits, and the other rates depend on them.
            cut = [*pressed, *target.model.kinetics.live.transitions] if pressed else []
            undetermined = _none([name for name in target.names if name in cut]) | idle
            return _issued(posterior, {**found, finding.code: finding.sentence}, undetermined)
        finding = None
        sentences.append(
            "With these known values and ranges the model fits far worse than without them, so do "
            "not quote the result. Check them and their units, or leave them free."
        )

    warnings = {**found, **({finding.code: finding.sentence} if finding else {})}
    undetermined = _none(finding.undetermined if finding else [])
    pressed = {name: limit for name, limit in pressed.items() if name not in undetermined}
    sentences += [limits.in_words(posterior, target, *each) for each in pressed.items()]
    held, refitted = limits.held(posterior, target, pressed)
    refitted = {k: v for k, v in refitted.items() if k not in idle | undetermined}
    if held := {k: v for k, v in held.items() if k not in idle | undetermined}:
        sentences.append(
            f"That edge also holds {listed(list(held))} in place: with a wider range the value "
            "moves, so there too the data give only a limit."
        )
    if sentences:
        warnings["prior_limit"] = " ".join(sentences)
    if not finding and (rare := _rarely_seen(posterior, target, idle)):
        warnings["few_switches"] = (
            f"The trace seems to hold fewer than {FEW_SWITCHES} switches for {listed(rare)}. A "
            "rate from so few is rough, and leans on its prior. Measure for longer, or fit several "
            "traces together."
        ) + _one_step(nested)
    posterior = replace(posterior, limits=pressed | held | idle | undetermined, _refitted=refitted)
    if not finding:
        warnings |= pooling.wrong_start(posterior, target) | pooling.unlike_traces(
            posterior, target
        )
    return _issued(posterior, warnings, posterior.limits)


def _steady(
    posterior: Posterior, target: Target, nested: Nested, warnings: dict[str, str]
) -> Posterior:
    """For a trace that does not blink. It may still bleach."""
    undetermined, times = _none(target.names), posterior._inferred.get("bleach_time")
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
        doubt = " It could also be the start of one long off period."
        warnings["no_blinking"] = (
            f"The trace is one bleaching step, between {ends} {'s' if clock else 'bins'}."
            f"{doubt * bool(np.isinf(times).mean() > 0.025)} Before it the level is steady at "
            f"{roughly(level)} {posterior.unit('level_bleached')} and shows no clear blinking, so "
            "the data do not determine the switching rates."
        )
        for name in ("rate_bleach", "level_bleached"):
            undetermined.pop(name, None)
    elif hint := _one_step(nested):
        warnings["no_blinking"] = "With these values the model cannot switch." + hint
    return _issued(posterior, warnings, undetermined)


def _one_step(nested: Nested) -> str:
    """A sentence, if a single step down explains the trace as well as the model does."""
    if not nested.is_one_step:
        return ""
    data, model = nested.target.likelihood.summary, nested.target.model
    place, trace = data.one_step[0], data.traces[0]
    time = trace.times[np.flatnonzero(~trace._missing)[place]]
    return (
        f" The trace is one step down near {time:.4g} {'s' if trace.bin_width else 'bins'}, as "
        "when an emitter bleaches. For that time with its interval, fit "
        f"{(model.changed(kinetics=Continuous()) + Bleaching()).name}, with its rates left free."
    )


def _issued(posterior: Posterior, warnings: dict[str, str], limits: dict[str, str]) -> Posterior:
    warnings = {code: worded(sentence) for code, sentence in warnings.items()}
    for sentence in warnings.values():
        warn(sentence)
    return replace(posterior, warnings=warnings, limits=limits)


def _none(names: list[str] | tuple[str, ...]) -> dict[str, str]:
    return dict.fromkeys(names, "none")


def _digitiser(posterior: Posterior, target: Target) -> dict[str, str]:
    """Whether analog readings are clipped or coarse, so that their noise cannot be normal."""
    data, unit = target.likelihood.summary, as_list(posterior.trace)[0]._unit
    if not data.analog:
        return {}
    values = posterior.known | posterior.mode()
    for end in data.extremes:
        # Normal noise thins out towards an end, so equal readings there are no accident.
        at_end = int(np.count_nonzero(data.seen == end))
        beside = int(np.count_nonzero(np.abs(data.seen - end) <= 1.01 * data.step)) - at_end
        if at_end > max(_PILED_UP * len(data.seen), 10, 2 * beside):
            return {
                "digitiser": f"{at_end:,} readings are exactly {end:.6g} {unit}, so they seem to "
                "be clipped, and the rates may be far off. Use the readings from before the "
                "clipping, or measure with a wider range."
            }
    if min(values["noise_off"], values["noise_on"]) < data.resolution / 2:
        return {
            "digitiser": f"The readings come in steps of {data.resolution:.3g} {unit}, over twice "
            "their noise, and the rates may be off. Use a finer digitiser or more gain, or rebin."
        }
    return {}


def _unconstrained(target: Target, nested: Nested, best: float) -> float:
    """The best log-likelihood that the default priors allow, for this model or a smaller one."""
    rivals, usual = list(nested.fewer_states.values()), Target.of(target.likelihood, {})
    narrower = any(
        prior.high < usual.priors[name].high
        or (prior.low > usual.priors[name].low and not prior.logarithmic)
        for name, prior in target.priors.items()
    )
    if target.known or narrower or any(p.distribution for p in target.priors.values()):
        rivals.append(Rival(usual, best))
    return max(rival.log_likelihood for rival in rivals)


def _rarely_seen(posterior: Posterior, target: Target, idle: Collection[str]) -> list[str]:
    """The free rates whose median number of switches, in the time observed, is small."""
    model, initial = target.model, target.likelihood.initial
    x, switches = posterior._density.sample(500, np.random.default_rng(0)), np.zeros(1)
    for data in target.likelihood.sets:
        points = model.per_bin(target.points(x), data.bin_width)
        rates, occupied = model.kinetics.rates(points), model.start(points, initial)
        n_bins = data.histogram[1].sum()
        if initial is not None or model.kinetics.live.size != model.n_states:
            # The mean occupation of the states over a time of about one trace's length.
            decay = np.eye(model.kinetics.size) - generator(rates) * n_bins / len(data.symbols)
            occupied = np.linalg.solve(decay.swapaxes(1, 2), occupied[..., None])[..., 0]
        switches = switches + n_bins * occupied[..., None] * rates
    kinetics, rare = model.kinetics, []
    for name, which in kinetics.transitions.items():
        # An arrow that may be absent is rare only if all the ways out of its state are.
        counted = which.any(axis=1, keepdims=True) | which if name in idle else which
        if name in target.names and not model.defined[name].sizes:
            rare += [name] * bool(np.median(switches[:, counted].sum(axis=1)) < FEW_SWITCHES)
    return rare
