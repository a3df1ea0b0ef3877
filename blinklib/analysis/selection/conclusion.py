"""What a search has found, in words."""

import numpy as np
import pandas as pd

from ...findings import Finding
from ...inference.nested import MARGIN
from ...models import Model, PowerLaw, SingleStep
from ...models.split import has_level
from ...posterior.derived import ends
from ...units import NUMBERS, listed
from .candidate import Candidate
from .moves import additions
from .search import MOST_SCREENED, Search

HEADLINES = {"mean_on_time": "the mean on time", "mean_off_time": "the mean off time"}
# The part by which a number may differ among models, and still count as the same.
_HELD = 0.1


def in_words(model: Model) -> str:
    """Such as "a second dark state and drift": what it has beyond two plain states."""
    live, parts = model.kinetics.live, []
    if isinstance(live, PowerLaw):
        parts.append(f"a power law for the {listed(list(live.sides))} times")
    elif isinstance(live, SingleStep):
        parts.append("switches only between bins")
    else:
        ranks, top = live.ranks, max(live.ranks)
        parts += [f"{NUMBERS[top + 1]} levels"] * (top > 1)
        for rank in range(top + 1):
            level = "dark" if rank == 0 else "bright" if rank == top else "grey"
            if (n := ranks.count(rank)) > 1:
                parts.append(f"a second {level} state" if n == 2 else f"{n} {level} states")
    parts += [each.words for each in model.added if not each.is_nuisance]
    return listed(parts) if parts else "two plain states"


def conclusion(chosen: Candidate, search: Search) -> str:
    """The choice, whether it matters, what ties with it, and what is left unexplained."""
    posterior, tried = chosen.posterior, list(search.tried.values())
    if "no_blinking" in posterior.warnings:
        return posterior.warnings["no_blinking"]
    if search.is_steady:
        return (
            "Steady light, with an instrument's ordinary noise and wander, explains the trace as "
            f"well as any model of blinking. The fit of {chosen.name} is shown, but its rates "
            "describe no emitter."
        )
    first = tried[0]
    model, lead = posterior.model, chosen.log_evidence - first.log_evidence
    whole = in_words(model)
    if (effects := sum(not k.is_nuisance for k in model.added)) and model.kinetics.live.size == 2:
        whole = f"two states{' and' if effects == 1 else ','} {whole}"
    if in_words(model) == in_words(first.target.model):
        n = len(tried) - len({chosen, first})
        others = f"none of the {n} others that were tried is" if n > 1 else ""
        others = others or ("the other one tried is not" if n else "")
        why = f"{others} clearly better" if others else "nothing in the trace points to another"
        sentences = [f"The model is {model.name}, with {whole}: {why}."]
    else:
        sentences = [
            f"The model is {model.name}, with {whole}. Its log evidence is {abs(lead):.1f} "
            f"{'below' if lead < 0 else 'above'} that of {in_words(first.target.model)}.",
            influence(chosen, first),
        ]
    sentences += [f"It allows for {each.words}." for each in model.added if each.is_nuisance]
    sentences += [each.text for each in unused(chosen, search)]
    rivals = sorted((each for each in tried if each is not chosen), key=lambda k: -k.log_evidence)
    for tie in rivals:
        simpler = additions(tie.target.model) <= additions(model)
        differs = in_words(tie.target.model) != in_words(model)
        if simpler and differs and abs(tie.log_evidence - chosen.log_evidence) < MARGIN:
            sentences.append(
                f"It ties with {tie.name}: this trace cannot tell {in_words(model)} from "
                f"{in_words(tie.target.model)}."
            )
            break
    if not chosen.check.passed:
        seen = " ".join(each.text for each in chosen.check.findings)
        sentences.append(f"It fails the check, and no better model was found. {seen}")
        sentences += _held(chosen, [each for each in rivals[:2] if each.peaks])
    if search.exhausted:
        sentences.append(f"The search ended at its bound of {MOST_SCREENED} models.")
    return " ".join(filter(None, sentences))


def unused(chosen: Candidate, search: Search) -> list[Finding]:
    """What the user gave, and the chosen model has no place for."""
    model, given, on = chosen.target.model, search.priors, search.on
    names = [k for k, v in given.items() if v is not None and k not in model.defined]
    causes = [(listed(names), "does not have it")] if names else []
    if on is not None and not has_level(live := model.kinetics.live, on):
        causes.append(("on", f"has only the levels 0 to {max(live.ranks)}"))
    return [
        Finding("unused", f"What you gave for {what} was not used, since {model.name} {cause}.")
        for what, cause in causes
    ]


def headlines(candidate: Candidate) -> dict[str, float]:
    """The medians, or the values at the peak. One that is only a limit is missing."""
    found = dict.fromkeys(HEADLINES, np.nan)
    if candidate.is_sampled or candidate.peaks:
        own = (candidate.posterior if candidate.is_sampled else candidate.at_peak)._quantities
        found |= {k: ends(own[k].draws)[1] for k in found if k in own and not own[k].limit}
    return found


def influence(best: Candidate, first: Candidate) -> str:
    """One sentence on how far the choice moves the answer from that of the first model."""
    if in_words(best.target.model) == in_words(first.target.model):
        return ""
    plain, chosen = first.posterior, best.posterior
    before, after = (each.derived().reindex(list(HEADLINES)) for each in (plain, chosen))
    both = "rates" if chosen.model.kinetics.live.size == 2 else "mean times"
    opening = f"Allowing for {in_words(chosen.model)}"
    if additions(plain.model):
        opening = f"Choosing it over {in_words(plain.model)}"
    if (before["limit"] != "").any():
        return f"The choice matters: {in_words(plain.model)} would leave the mean times open."
    if (after["limit"] != "").any():
        return (
            f"The choice matters: with it the trace gives only a limit for "
            f"{listed([HEADLINES[name] for name in after.index[after['limit'] != '']])}."
        )
    changes = after["median"] / before["median"] - 1
    within = bool(((after["median"] - before["median"]).abs() < after["sd"]).all())
    verdict = "The choice may matter" if within else "The choice matters"
    if (largest := changes.abs().max()) < _HELD:
        verdict = "The choice hardly matters" if within else "The choice matters a little"
        moved = f"both {both} by under {np.floor(100 * largest) + 1:.0f}%"
    else:
        moved = listed([f"{HEADLINES[name]} {_by(each)}" for name, each in changes.items()])
    errors = ", which is less than their errors" * within
    return f"{verdict}: {opening[0].lower()}{opening[1:]} moves {moved}{errors}."


def _by(change: float) -> str:
    if abs(change) < 0.01:
        return "by under 1%"
    way = "up" if change > 0 else "down"
    if -0.5 < change < 1:
        return f"{way} by {abs(change):.0%}"
    factor = float(f"{max(1 + change, 1 / (1 + change)):.2g}")
    return f"{way} {factor:g}-fold"


def _held(chosen: Candidate, others: list[Candidate]) -> list[str]:
    """Which numbers the best models agree on."""
    if not others:
        return []
    names = [*HEADLINES, "on_fraction"]
    own = chosen.posterior.derived().reindex(names)
    each = ((k.posterior if k.is_sampled else k.at_peak).derived()["median"] for k in others)
    apart = (
        (pd.concat(each, axis=1).reindex(names).div(own["median"], axis=0) - 1).abs().max(axis=1)
    )
    words = HEADLINES | {"on_fraction": "the share of time on"}
    kept = [words[name] for name in names if apart[name] < _HELD and own["limit"][name] == ""]
    moved = [words[name] for name in names if words[name] not in kept]
    among = f"Across the {len(others) + 1} best models"
    if not kept:
        return [
            f"{among}, neither the mean times nor the share of time on stay within {_HELD:.0%}."
        ]
    rest = f", but not {listed(moved)}" if moved else ""
    return [f"{among}, what stays within {_HELD:.0%} is {listed(kept)}{rest}."]
