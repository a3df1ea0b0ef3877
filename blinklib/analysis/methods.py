"""A posterior in words, for the methods section of a paper."""

import re
from collections import Counter
from collections.abc import Sequence

import numpy as np

from ..findings import Finding
from ..inference.nested import MARGIN
from ..models import Kinetics, Model, PowerLaw, Start
from ..models.kinetics.network import Network
from ..posterior.posterior import Posterior
from ..trace import Trace, as_list, joined
from ..units import NUMBERS, listed, roughly, time_text
from .checking import Check, check_together
from .headline import warning_in_words
from .selection import Selection
from .selection.screening import BLEACHING_MARGIN
from .verdict import Verdict

_PAPER = "Geordy, Rogers, Rogers, Volz and Gilchrist, New J. Phys. 21, 063001 (2019)"
_METHODS = {
    "importance sampling": "The posterior was sampled by adaptive multiple importance sampling",
    "tempering": "The posterior was sampled by adaptive importance sampling with tempering",
    "grid": "The posterior was evaluated on a grid",
    "known values": "No parameter was fitted",
}
_TESTS = {
    "histogram": "the distribution of the readings",
    "autocorrelation": "autocorrelation",
    "drift": "drift",
    "outliers": "outliers",
    "bin_width": "a dependence on the bin width",
}
_LIMITS = {
    "lower": "The data give only a lower limit for",
    "upper": "The data give only an upper limit for",
    "none": "The data do not determine",
}
_CUT = re.compile(r"Only the stretch |The stretch |Every \d+ bins were ")
_LONG_NUMBER = re.compile(r"[0.]*[1-9](\.?\d){4,}(e[-+]\d+)?")
_RAISED = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")


def paragraph(posterior: Posterior, check: Check | None = None) -> str:
    """The data, the model, the priors, the sampler and the check, which it runs if need be."""
    model, traces, seed = posterior.model, as_list(posterior.trace), posterior.seed
    sentences = [
        f"We analysed {_data(traces)} with blinklib {posterior._version}, by Bayesian inference on "
        f"a hidden Markov model that needs no threshold ({_PAPER}).",
        _cuts(traces),
        *[f"The traces share {'their rates' if model.spread else 'all parameters'}."]
        * (len(traces) > 1),
        f"In the model, the emitter {_kinetics(model.kinetics.live)}.",
        posterior._split_in_words(),
        _readings(model, joined(traces)),
        _start(model, posterior.initial),
        *_priors(posterior),
        _METHODS[posterior.method] + f" (seed {seed})" * (seed is not None) + ".",
    ]
    if posterior.method != "known values":
        sentences.append("Values are posterior medians with equal-tailed 95% credible intervals.")
    for kind, words in _LIMITS.items():
        if names := [name for name, limit in posterior.limits.items() if limit == kind]:
            sentences.append(f"{words} {_named(model, names)}.")
    if warnings := [f"that {warning_in_words(code)}" for code in posterior.warnings]:
        sentences.append(f"The fit warned {listed(warnings)}.")
    return " ".join(filter(None, [*sentences, _check(check or check_together(posterior, 0))]))


def steps(selection: Selection | None, notes: Sequence[Finding], verdict: Verdict) -> str:
    """What an analysis has done around its fit."""
    sentences = [each.text for each in notes]
    if selection:
        sentences.append(
            f"A search among {len(selection.table)} candidates chose the model, and each addition "
            f"to two plain states had to raise the log evidence by {MARGIN}"
            f"{f', or bleaching by {BLEACHING_MARGIN}' * selection.posterior.model.bleaches}."
            if len(selection.table) > 1
            else "A search began with this model, and nothing in the trace pointed to another."
        )
    if verdict.word == "blinks":
        sentences.append(
            f"Blinking exceeded the log evidence of steady light, with an instrument's ordinary "
            f"noise and wander, by more than {MARGIN}."
        )
    elif verdict.word != "unexplained":
        sentences += [each.text for each in verdict.reasons]
    return " ".join(sentences)


def _data(traces: list[Trace]) -> str:
    kind = "analog readings" if traces[0].analog else "photon counts"
    if all(any(note.startswith("Simulated") for note in each.notes) for each in traces):
        kind = f"simulated {kind}"
    details = [f"{len(traces):,} traces"] * (len(traces) > 1)
    if widths := sorted({each.bin_width for each in traces if each.bin_width}):
        spans = dict.fromkeys(map(time_text, (widths[0], widths[-1])))
        details.append(f"bin width {' to '.join(spans)}")
    if missing := sum(np.count_nonzero(each._missing) for each in traces):
        details.append(f"{missing:,} of the bins missing or left out")
    return f"{sum(map(len, traces)):,} bins of {kind}" + f" ({', '.join(details)})" * bool(details)


def _cuts(traces: list[Trace]) -> str:
    """What was cut from the traces or joined in them, as their notes have it."""
    cuts = Counter(note for each in traces for note in set(each.notes) if _CUT.match(note))
    shared = [note for note in dict.fromkeys(traces[0].notes) if cuts[note] == len(traces)]
    if n := sum(any(0 < cuts[note] < len(traces) for note in each.notes) for each in traces):
        shared.append(f"In {n:,} of the traces, stretches of their own were cut.")
    return " ".join(shared)


def _kinetics(kinetics: Kinetics) -> str:
    if (steps := getattr(kinetics, "steps", np.inf)) < np.inf:
        when = "only between bins" if steps == 1 else f"after any of {steps:,} sub-steps of a bin"
        return f"switches between an off and an on state {when}"
    if isinstance(kinetics, PowerLaw):
        return (
            f"switches at any moment, and its {listed(list(kinetics.sides))} times last beyond t "
            "with the probability (1 + t/onset)^(1 − exponent) exp(−t/cutoff)"
            + ", while the others are exponential"
            * bool(kinetics.times)
        )
    among = "between an off and an on state"
    if kinetics.states != ("off", "on"):
        among = (
            f"among {NUMBERS[kinetics.size]} states at {NUMBERS[max(kinetics.ranks) + 1]} levels"
        )
    return f"switches {among}, at constant rates, any number of times within a bin"


def _readings(model: Model, trace: Trace) -> str:
    """The noise, the effects, and what the readings cannot test."""
    noise = "The counts have shot noise"
    if model.detector.analog:
        normal = "normal noise, whose variance is linear in the brightness"
        noise = f"The readings have {'noise' if model.detector.plain.name else normal}"
    if effects := [k.words + f" ({k.definition})" * bool(k.definition) for k in model.added]:
        noise += f", and the model allows for {listed(effects)}"
    piled = np.count_nonzero(model.detector.censored(model.detector.rounded(trace._values)))
    censored = f" The {piled:,} readings at an end of their range were treated as censored."
    exposure = "collects light for all of its width"
    if trace._exposed < 1:
        exposure = f"collects light for {trace._exposed:.0%} of its width"
        exposure = exposure if trace._exposed else "is a sample of one instant"
    return (
        f"{noise}.{censored * bool(piled)} We assumed that "
        f"there is one emitter in the spot, and that each bin {exposure}. The data cannot test "
        "either."
    )


def _start(model: Model, initial: Start) -> str:
    if isinstance(initial, str):
        return "The probability to start on was fitted."
    live = model.kinetics.live
    if initial is not None:
        chances = [f"{p:g} for {live.in_words(i)}" for i, p in enumerate(initial) if p]
        return f"A trace starts with the probability {listed(chances)}."
    if isinstance(live, PowerLaw):
        return "A trace starts with a fresh on or off period, with equal probabilities."
    return "A trace starts in the stationary distribution."


def _priors(posterior: Posterior) -> list[str]:
    """Parameters with equal priors are named together."""
    names: dict[str, list[str]] = {}
    for name, _, prior in (k.partition(": ") for k in posterior.describe_priors().splitlines()):
        names.setdefault(prior, []).append(name)
    free, known = [], []
    for prior, own in names.items():
        if (value := prior.removeprefix("known to be ")) != prior:
            known.append(f"{_named(posterior.model, own)} at {_typeset(value)}")
        else:  # the ends of a default prior follow from the data, and are seldom round
            ends = _LONG_NUMBER.sub(lambda number: roughly(float(number[0])), prior)
            free.append(f"{_typeset(ends)} for {_named(posterior.model, own)}")
    sentences = [f"The priors were {'; '.join(free)}."] * bool(free)
    return sentences + ([f"We fixed {listed(known)}."] if known else [])


def _typeset(text: str) -> str:
    """With 2e-07 as 2 × 10⁻⁷."""
    text = re.sub(r"e([-+]\d+)", lambda k: " × 10" + str(int(k[1])).translate(_RAISED), text)
    return re.sub(r"(?<![\d.])1 × ", "", text)


def _named(model: Model, names: list[str]) -> str:
    """Parameters by their labels, and a scheme's rates or levels at once if none is missing."""
    live, words = model.kinetics.live, {name: f"the {model.defined[name].words}" for name in names}
    if isinstance(live, Network):
        for kind, own in (("switching rates", live.transitions), ("levels", live.level_names)):
            if words.keys() >= {*own}:
                words |= dict.fromkeys(own, f"all {kind}")
    return listed(list(dict.fromkeys(words.values())))


def _check(check: Check) -> str:
    def names(rows: list[str]) -> str:
        return listed([_TESTS[name] for name in rows])

    if failed := [name for name, row in check._results.items() if row.failed]:
        return (
            f"The model FAILED its goodness-of-fit tests for {names(failed)}, so it does not "
            "describe these data, and its values should not be taken at face value."
        )
    if not (tested := [name for name, row in check._results.items() if row.tested]):
        return "The data were too few to test the goodness of fit."
    others = [name for name in check._results if name not in tested]
    skipped = f" It was not tested for {names(others)}." if others else ""
    return f"The model passed goodness-of-fit tests for {names(tested)}.{skipped}"
