"""The units of analog readings, which are taken as they are."""

import re

from .options import contradiction

ANALOG = "a.u."

_ARBITRARY = r"a\.? ?u\.?|arb\.?(?:itrary)?(?: ?u\.?(?:nits?)?)?"
# Case matters for the short ones, since "A" is a unit and "a" is not.
_UNITS = rf"(?i:{_ARBITRARY}|adus?|volts?|amps?|amperes?)|DN|[mµμunpf]?[VA]|[mµμunp]?W|[mµμunp]S"
# In brackets or after a slash. A bare letter at the end more often names a detector.
_BRACKETED = re.compile(rf"[(\[/]\s*({_UNITS})\s*[)\]]?\s*$")
_TRAILING = re.compile(rf"(?:^|[\s_])((?i:{_ARBITRARY}|adus?|volts?)|[mµμunp][VA])\s*$")
_COUNTED = re.compile(r"count|photon|cts|cnts|cps", re.IGNORECASE)


def unit_in_heading(heading: str) -> str | None:
    found = _BRACKETED.search(heading) or _TRAILING.search(heading)
    return found and (ANALOG if re.fullmatch(_ARBITRARY, found[1], re.IGNORECASE) else found[1])


def is_analog(unit: str | None) -> bool:
    """Whether the option ``unit`` asks for an analog trace."""
    return bool(unit and re.fullmatch(_UNITS, unit))


def analog_unit(heading: str, unit: str | None) -> str | None:
    """The unit of a column's readings, or None if they are to be counts."""
    own = unit_in_heading(heading)
    if not is_analog(unit):
        return None if unit or _COUNTED.search(heading) else own
    given = unit_in_heading(f"({unit})")
    if len({re.sub("[µμ]", "u", each) for each in (own, given) if each and each != ANALOG}) > 1:
        raise contradiction("unit", unit, heading)
    return own if own and given == ANALOG else given
