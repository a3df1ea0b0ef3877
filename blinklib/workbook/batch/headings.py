"""Which headings of a manifest set an option, and which are labels."""

import difflib
import re
from contextlib import suppress
from dataclasses import fields

from ...errors import InputError, shown
from ...units import PER_SECOND
from .options import Options

OPTIONS = [*(each.name for each in fields(Options)), "notebook"]
TIMES = ("bin_width", "start", "stop")
_PARAMETERS = ["background", "fluorescence", "p_off", "p_on", "rate_off", "rate_on"]
_RESULTS = re.compile(r"status|message|n_bins|warnings|check")
_SHORT = {"col": "column", "ch": "channel", "chan": "channel", "rebinning": "rebin"}
# Near an option's name, but words in their own right.
_WORDS = {"speed", "stage", "state", "step", "mode", "label", "volume", "period", "chain"}
_WORDS |= {"slit", "initials"}
# Too many labels are near a name of two letters, such as "ion" and "on time".
_GUARDED = [name for name in OPTIONS + _PARAMETERS if len(name) > 2]


def flag(option: str) -> str:
    return "--" + option.replace("_", "-")


def sets_option(heading: str) -> bool:
    with suppress(InputError):
        return option_named(heading) is not None
    return False


def option_named(heading: str) -> tuple[str, str] | None:
    """The option that a heading names, with the unit of its times. None for a label."""
    words = re.findall(r"[^\W_]+", heading.lower())
    name = "_".join(words)
    if name in OPTIONS:
        return name, ""
    if words and words[-1] in PER_SECOND and (time := "_".join(words[:-1])) in TIMES:
        return time, words[-1]
    if _RESULTS.fullmatch(name):
        raise InputError(
            f"The results have a column {shown(heading)} of their own. Rename this one."
        )
    if name in _WORDS or name.endswith("_label"):
        return None
    bare = "_".join(re.findall(r"[^\W_]+", re.sub(r"[(\[].*", "", heading.lower())))
    close = difflib.get_close_matches(bare, _GUARDED, n=1, cutoff=0.75)
    close += [each for each in _GUARDED if name.startswith(each + "_")]
    close += [_SHORT[word] for word in words[:1] if word in _SHORT]
    close += ["bin_width"] * bool(re.match(r"bin(s|ning|_?size|_?time|_?length)?(_|$)", name))
    close += re.findall(r"^(?:rate_\d\d|level_\d)(?=_|$)", name)
    if not close:
        return None
    meant = (
        f"Did you mean {close[0]}?"
        if close[0] in OPTIONS
        else f"To give a known value or a range, write {close[0]}=VALUE in a column called prior."
    )
    raise InputError(
        f"The column {shown(heading)} is no option, but looks like one. {meant} If it is only a "
        f"label, call it {shown('my ' + heading.lstrip('-') + ' label')} or the like."
    )
