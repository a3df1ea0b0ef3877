"""Columns that hold analog readings, which are taken as they are."""

import re

from .table import Column

ANALOG = "a.u."

_ARBITRARY = r"a\.? ?u\.?|arb\.?(?:itrary)?(?: ?u\.?(?:nits?)?)?"
# Case matters for the short ones, since "A" is a unit and "a" is not.
_UNITS = rf"(?i:{_ARBITRARY}|adus?|volts?|amps?|amperes?)|DN|[mµμunpf]?[VA]|[mµμunp]?W|[mµμunp]S"
# In brackets or after a slash. A bare letter at the end more often names a detector.
_BRACKETED = re.compile(rf"[(\[/]\s*({_UNITS})\s*[)\]]?\s*$")
_TRAILING = re.compile(rf"(?:^|[\s_])((?i:{_ARBITRARY}|adus?|volts?)|[mµμunp][VA])\s*$")
_COUNTED = re.compile(r"count|photon|cts|cnts|cps", re.IGNORECASE)


def analog_unit(column: Column, unit: str | None) -> str | None:
    """The unit of the column's readings, or None if they are to be counts."""
    found = _BRACKETED.search(column.heading) or _TRAILING.search(column.heading)
    own = found and (ANALOG if re.fullmatch(_ARBITRARY, found[1], re.IGNORECASE) else found[1])
    if unit:
        return (own or ANALOG) if unit == ANALOG else None
    return None if _COUNTED.search(column.heading) else own
