"""An analysis in a few sentences, as a physicist would say it."""

import numpy as np
import pandas as pd

from ..models import Model, PowerLaw, SingleStep
from ..posterior.estimates import Row, cells
from ..posterior.table import in_handy_unit
from ..units import NUMBERS, listed

OPENINGS = {
    "blinks": "This emitter blinks.",
    "steady": "This light is steady.",
    "unclear": "It is unclear how this emitter blinks, or whether it does.",
    "unexplained": "This trace is unexplained: the model does not describe it.",
}


def rows(answer: pd.DataFrame) -> dict[str, Row]:
    """For each row that has any number: its name, median, interval and unit, as text."""
    found: dict[str, Row] = {}
    for name, row in answer.iterrows():
        values = row[["low", "median", "high"]].to_numpy(float)
        if np.isnan(values).all() and not row["limit"]:
            continue
        middle = np.nanmean(values[np.isfinite(values)]) if np.isfinite(values).any() else 1.0
        has_median = not np.isnan(values[1])
        values[1] = values[1] if has_median else middle
        values, unit = in_handy_unit(name, values, row["unit"])
        # The open end of a limit says nothing of how far to round it.
        median, _, interval = cells(np.where(np.isfinite(values), values, values[1]), row["limit"])
        if name == "switches":
            median, interval = f"{values[1]:,.0f}", f"{values[0]:,.0f} to {values[2]:,.0f}"
        found[name] = (name, median if has_median or row["limit"] else "", interval, unit)
    return found


def numbers_in_words(answer: pd.DataFrame) -> list[str]:
    """Sentences with the time on, the times and the switches, as far as they have values.

    The long periods are named if the table has rows for them.
    """
    shown, sentences = rows(answer), []

    def value(name: str) -> str:
        _, median, interval, unit = shown.get(name, ("", "not determined", "", ""))
        if median == "not determined":
            return ""
        median = median.replace(">", "more than").replace("<", "less than")
        return median + f" {unit}".replace(" %", "%") + f" ({interval})" * bool(interval)

    if fraction := value("on_fraction"):
        sentences.append(f"It is on for {fraction} of the time.")
    for kind, words in (("mean", "On average"), ("long", "Brief interruptions aside,")):
        if times := [
            f"{side} for {t}" for side in ("on", "off") if (t := value(f"{kind}_{side}_time"))
        ]:
            sentences.append(f"{words} it stays {listed(times)}.")
    if not answer["limit"]["switches"]:
        count = float(f"{answer['median']['switches']:.2g}")
        sentences.append(f"It switches about {count:,.0f} times in this trace.")
    return sentences


def model_in_words(model: Model) -> str:
    """Such as "one bright and two dark states at three levels, with drift"."""
    live = model.kinetics.live
    words = "one bright and one dark state"
    if isinstance(live, PowerLaw):
        words = f"{listed(list(live.sides))} times that follow a power law"
    elif isinstance(live, SingleStep):
        words += " that change only between bins"
    elif len(live.states) > 2:
        on, off = (int(np.count_nonzero(side)) for side in (live.is_on, ~live.is_on))
        levels = NUMBERS[max(live.ranks) + 1]
        states = f"{NUMBERS[on]} bright and {NUMBERS[off]} dark state{'s' * (off > 1)}"
        words = f"{states} at {levels} levels"
    effects = [each.words for each in model.added if not each.is_nuisance]
    return f"{words}, with {listed(effects)}" if effects else words
