"""An analysis in a few sentences, as a physicist would say it."""

import numpy as np
import pandas as pd

from ..arrays import Floats
from ..models import Model, PowerLaw, SingleStep
from ..posterior.estimates import Row, cells
from ..posterior.table import in_handy_unit
from ..units import NUMBERS, listed

OPENINGS = {
    "steady": "This light is steady.",
    "unclear": "It is unclear how this emitter blinks, or whether it does.",
    "unexplained": "This trace is unexplained: the model does not describe it.",
}
LABELS = {
    "on_fraction": "share of time on",
    "switches": "switches",
    "mean_on_time": "mean on time",
    "mean_off_time": "mean off time",
    "rate_on": "switch-on rate",
    "rate_off": "switch-off rate",
    "fluorescence": "fluorescence (on minus off)",
    "background": "background (while off)",
}
_WARNINGS = {
    "prior_limit": "a prior limits a value",
    "few_switches": "a rate rests on few switches",
    "no_blinking": "there is no clear blinking",
    "no_power_law": "the power law is not needed",
    "spare_state": "a state is not needed",
    "equal_levels": "two levels cannot be told apart",
    "inseparable_rates": "some rates cannot be told apart",
    "two_numberings": "two states may swap roles",
    "not_converged": "the fit did not converge",
    "coarse_grid": "the grid is too coarse",
    "digitiser": "the digitiser is too coarse",
    "unlike_traces": "the traces differ",
    "wrong_start": "the traces do not start as assumed",
}


def warning_in_words(code: str) -> str:
    return _WARNINGS.get(code, code.replace("_", " "))


def rows(answer: pd.DataFrame) -> dict[str, Row]:
    """For each row that has any number: its label, median, interval and unit, as text."""
    found: dict[str, Row] = {}
    for name, row in answer.iterrows():
        values = row[["low", "median", "high"]].to_numpy(float)
        if row["limit"] or not np.isnan(values).all():
            found[name] = (LABELS.get(name, name), *texts(name, values, row["unit"], row["limit"]))
    return found


def texts(name: str, values: Floats, unit: str, limit: str) -> tuple[str, str, str]:
    """The median, the interval and the unit, from the low, middle and high value."""
    is_finite, has_median = np.isfinite(values), not np.isnan(values[1])
    middle = values[1] if has_median else values[is_finite].mean() if is_finite.any() else 1.0
    # The open end of a limit says nothing of how far to round it.
    values, unit = in_handy_unit(name, np.where(is_finite, values, middle), unit)
    median, _, interval = cells(values, limit)
    if name == "switches":
        low, middle, high = (f"{each:,.0f}" for each in values)
        median, interval = (
            (f"> {low}", "") if limit else (middle, f"{low} to {high}" * (low != high))
        )
    return median if has_median or limit else "", interval, unit


def blinking_in_words(answer: pd.DataFrame, *, of_many: bool) -> list[str]:
    """That it blinks, and its time on, its times and its switches, as far as they have values.

    The long periods are named if the table has rows for them.
    """
    shown, it = rows(answer), "each" if of_many else "it"
    sentences = ["These emitters blink." if of_many else "This emitter blinks."]

    def value(name: str) -> str:
        _, median, interval, unit = shown.get(name, ("", "not determined", "", ""))
        if median == "not determined":
            return ""
        median = median.replace(">", "more than").replace("<", "less than")
        return median + f" {unit}".replace(" %", "%") + f" ({interval})" * bool(interval)

    if fraction := value("on_fraction"):
        sentences.append(f"{it.title()} is on for {fraction} of the time.")
    every = (
        "Counting even the briefest visits, on average" if "long_on_time" in shown else "On average"
    )
    long = "Ignoring such brief visits, as the eye does,"
    for kind, words in (("mean", every), ("long", long)):
        if times := [
            f"{side} for {t}" for side in ("on", "off") if (t := value(f"{kind}_{side}_time"))
        ]:
            sentences.append(f"{words} {it} stays {listed(times)}.")
    if not answer["limit"]["switches"]:
        count = float(f"{answer['median']['switches']:.2g}")
        sentences.append(
            f"{'They switch' if of_many else 'It switches'} about {count:,.0f} times in all."
        )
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
