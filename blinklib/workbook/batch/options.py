"""How to read, cut and fit a trace: the options that the analysis notebook has too."""

import math
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from ...analysis.selection import check_on, check_prior_names
from ...errors import InputError, shown, whole_number
from ...inference.priors import checked_default, parse_priors
from ...models import Continuous, Dimension, Model, as_model, fixed_part, is_auto
from ...readers import checked_absent, checked_time_unit, is_analog, read, read_many
from ...readers.counts import checked_unit
from ...readers.numerals import value
from ...sampling.priors import checked_range
from ...trace import Trace
from ...units import seconds, width_in_seconds

READING = ("column", "bin_width", "time_unit", "unit", "channel", "absent", "exposure")


@dataclass(frozen=True)
class Options:
    """Each field is a flag, a manifest's column and a parameter of the analysis notebook.

    Whatever is wrong for every file is refused here.
    """

    column: list[str] | None = None
    bin_width: str | None = None
    time_unit: str | None = None
    unit: str | None = None
    channel: list[int | str] | None = None
    start: str | None = None
    stop: str | None = None
    rebin: int = 1
    model: str = "auto"
    prior: list[str] = field(default_factory=list)
    seed: int = 0
    without: list[str] = field(default_factory=list)
    split: str | None = None
    together: bool = False
    default_priors: str = "log"
    initial: str | None = None
    on: str | None = None
    absent: str | None = None
    exposure: str | None = None

    def __post_init__(self) -> None:
        width_in_seconds(self.bin_width)
        checked_time_unit(self.time_unit)
        checked_unit(self.unit)
        checked_absent(self.absent)
        if self.exposure is not None:
            seconds("exposure", self.exposure)
        checked_default(self.default_priors)
        whole_number("rebin", self.rebin, 1)
        whole_number("seed", self.seed, 0)
        if not _in_order(self.start, self.stop):
            raise InputError(f"--start {self.start} is not before --stop {self.stop}. Swap them.")
        for stretch in self.without:
            _ends(stretch)
        if self.split is not None and not self.split.strip():
            raise InputError("--split is empty. Give columns, rows, or a label column's heading.")
        self._check_model()

    def _check_model(self) -> None:
        """With the level that counts as on, the start and the priors."""
        searches, priors = is_auto(self.model), parse_priors(self.prior)
        named = fixed_part(self.model) if searches else self.model
        model = as_model(Continuous() if named is None else named)
        check_on(self.on, None if named is None else [model])
        if self.initial is not None:
            model = model.starting(self.initial)[0]
        # Whether the trace is analog shows only once it is read, so either kind may take them.
        may_be_analog = self.unit is None or is_analog(self.unit)
        if searches:
            check_prior_names(priors, [model], may_be_analog)
            defined = model.as_analog(may_be_analog).defined
            priors = {name: prior for name, prior in priors.items() if name in defined}
        try:
            _check_priors(model.as_analog(may_be_analog), priors)
        except InputError:
            if searches or self.unit is not None:
                raise
            _check_priors(model.as_analog(False), priors)

    def changed(self) -> dict[str, Any]:
        """The options that are not at their defaults."""
        return {name: own for name, own in vars(self).items() if own != _DEFAULTS[name]}

    def traces_in(self, file: Path) -> list[Trace]:
        reading = {name: getattr(self, name) for name in READING}
        if self.split is None:
            return [read(file, **reading)]
        return read_many(file, split=self.split, **reading)

    def cut(self, trace: Trace) -> Trace:
        """The part to fit, as the notebook takes it."""
        for stretch in self.without:
            trace = trace.without(*_ends(stretch))
        if self.start is not None or self.stop is not None:
            trace = trace.between(self.start, self.stop)
        return trace.rebin(self.rebin)

    def keywords(self) -> dict[str, Any]:
        """What `analyse` takes beside the trace and the model."""
        return {
            "seed": self.seed,
            "initial": self.initial,
            "on": self.on,
            "default_priors": self.default_priors,
            **parse_priors(self.prior),
        }


def _check_priors(model: Model, priors: dict[str, Any]) -> None:
    model.check_names(priors, complete=False)
    for name, prior in priors.items():
        # The shortest bins allow the largest rates. A time has to wait for the file's own bins.
        if model.defined[name].dimension is not Dimension.TIME:
            model.checked(name, prior, 1e-12)
        if np.ndim(prior):
            checked_range(name, prior, np.array(prior))


def channel_named(text: str) -> int | str:
    """A detector's number, or the input for sync pulses, on which a detector may be."""
    if text.strip().lower() == "sync":
        return "sync"
    if not (number := value(text, ".")).is_integer():
        raise InputError(f"channel={shown(text)} will not do. Give a whole number, or sync.")
    return int(number)


def _in_order(start: str | None, stop: str | None) -> bool:
    first = -math.inf if start is None else seconds("start", start)
    last = math.inf if stop is None else seconds("stop", stop)
    return first < last


def _ends(stretch: str) -> tuple[str | None, str | None]:
    """The start and stop of a stretch to leave out. One of them may be open."""
    ends = [end.strip() or None for end in stretch.split(":")]
    if len(ends) != 2 or not any(ends):
        raise InputError(
            f"--without {shown(stretch)} is no stretch. Write START:STOP, as in 2:2.5 or 10ms:30ms."
        )
    try:
        in_order = _in_order(*ends)
    except InputError as error:
        raise InputError(f"--without {shown(stretch)}: {error}") from None
    if not in_order:
        raise InputError(f"--without {shown(stretch)} does not start before it stops. Swap them.")
    return ends[0], ends[1]


_DEFAULTS = vars(Options())
