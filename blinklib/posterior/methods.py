"""A posterior in words, for the methods section of a paper."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from ..models import Kinetics, Model, PowerLaw, Start
from ..trace import Trace, as_list
from ..units import listed, time_text

_PAPER = "Geordy, Rogers, Rogers, Volz and Gilchrist, New J. Phys. 21, 063001 (2019)"
_METHODS = {
    "importance sampling": "The posterior was sampled by adaptive multiple importance sampling",
    "tempering": "The posterior was sampled by tempered sequential Monte Carlo",
    "grid": "The posterior was evaluated on a grid",
    "known values": "No parameter was fitted",
}
_EFFECTS = {
    "noise": "excess noise, which makes the counts negative binomial",
    "spikes": "a small fraction of outlying bins",
    "drift": "a slow drift of the brightness (an Ornstein–Uhlenbeck process in its logarithm)",
    "bleaching": "irreversible bleaching",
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


def paragraph(fields: Mapping[str, Any], priors: list[str], checked: pd.DataFrame) -> str:
    """From the fields of a `Posterior`, its priors in words, and the table of its check."""
    model, traces, seed = fields["model"], as_list(fields["trace"]), fields["seed"]
    sentences = [
        f"We analysed {_data(traces)} with blinklib {fields['_version']}, by Bayesian inference on "
        f"a hidden Markov model that needs no threshold ({_PAPER}).",
        *["The traces share all parameters."] * (len(traces) > 1),
        f'In the model, "{model.name}", the emitter {_kinetics(model.kinetics.live)}.',
        _readings(model),
        _start(model, fields["initial"]),
        *_priors(priors),
        _METHODS[fields["method"]] + f" (seed {seed})" * (seed is not None) + ".",
    ]
    if fields["method"] != "known values":
        sentences.append("Values are posterior medians with equal-tailed 95% credible intervals.")
    for kind, words in _LIMITS.items():
        if names := [name for name, limit in fields["limits"].items() if limit == kind]:
            sentences.append(f"{words} {listed(names)}.")
    if codes := [f'"{code}"' for code in fields["warnings"]]:
        sentences.append(f"The fit gave the warning{'s' * (len(codes) > 1)} {listed(codes)}.")
    return " ".join([*sentences, _check(checked)])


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
        among = f"among {kinetics.size} states at {max(kinetics.ranks) + 1} levels of brightness"
    return f"switches {among} at constant rates, any number of times within a bin"


def _readings(model: Model) -> str:
    noise = "The counts have shot noise"
    if model.detector.analog:
        noise = "The readings have normal noise, whose variance is linear in the brightness"
    if not model.effects:
        return f"{noise}."
    effects = listed([_EFFECTS.get(name, name) for name in model.effects])
    return f"{noise}, and the model allows for {effects}."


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


def _priors(lines: list[str]) -> list[str]:
    """Parameters with equal priors are named together."""
    names: dict[str, list[str]] = {}
    for name, _, prior in (line.partition(": ") for line in lines):
        names.setdefault(prior, []).append(name)
    free, known = [], []
    for prior, own in names.items():
        if (value := prior.removeprefix("known to be ")) != prior:
            known.append(" = ".join([*own, value]))
        else:
            free.append(f"{prior} for {listed(own)}")
    sentences = [f"The priors were {'; '.join(free)}."] * bool(free)
    return sentences + ([f"We fixed {listed(known)}."] if known else [])


def _check(table: pd.DataFrame) -> str:
    def names(rows: pd.Series) -> str:
        return listed([_TESTS.get(name, name) for name in table.index[rows]])

    failed, tested = ~table["passed"], table["tested"]
    if failed.any():
        return (
            f"The model FAILED its goodness-of-fit tests for {names(failed)}, so it does not "
            "describe these data, and its values should not be taken at face value."
        )
    if not tested.any():
        return "The data were too few to test the goodness of fit."
    skipped = "" if tested.all() else f" It was not tested for {names(~tested)}."
    return f"The model passed goodness-of-fit tests for {names(tested)}.{skipped}"
