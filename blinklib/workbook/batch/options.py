"""What to do with one file."""

from dataclasses import dataclass, field
from pathlib import Path

from ...errors import InputError, whole_number
from ...inference.priors import parse_priors
from ...models import as_model
from ...readers import checked_time_unit, read
from ...readers.counts import checked_unit
from ...sampling.priors import checked_range
from ...trace import Trace
from ...units import seconds, width_in_seconds

READING = ("column", "bin_width", "time_unit", "unit", "channel")


@dataclass(frozen=True)
class Options:
    """The analysis notebook's parameters. Whatever is wrong for every file is refused here."""

    column: list[str] | None = None
    bin_width: str | None = None
    time_unit: str | None = None
    unit: str | None = None
    channel: list[int] | None = None
    start: str | None = None
    stop: str | None = None
    rebin: int = 1
    model: str = "continuous"
    prior: list[str] = field(default_factory=list)
    seed: int = 0

    def __post_init__(self) -> None:
        width_in_seconds(self.bin_width)
        checked_time_unit(self.time_unit)
        checked_unit(self.unit)
        whole_number("rebin", self.rebin, 1)
        whole_number("seed", self.seed, 0)
        ends = [
            seconds(name, end)
            for name in ("start", "stop")
            if (end := getattr(self, name)) is not None
        ]
        if len(ends) == 2 and ends[0] >= ends[1]:
            raise InputError(f"--start {self.start} is not before --stop {self.stop}. Swap them.")
        model, priors = as_model(self.model), parse_priors(self.prior)
        model.check_names(priors, complete=False)
        for name, prior in priors.items():
            # The shortest bins allow the largest rates; the file's own are checked later.
            if (values := model.checked(name, prior, 1e-12)).ndim:
                checked_range(name, prior, values)

    def trace(self, file: Path | None) -> Trace:
        """The trace as the notebook will see it."""
        trace: Trace
        if file is None:
            from ... import paper

            trace = paper.trace("1c", n_bins=50_000, seed=1)
        else:
            trace = read(file, **{name: getattr(self, name) for name in READING})
        if self.start is not None or self.stop is not None:
            trace = trace.between(self.start, self.stop)
        return trace.rebin(self.rebin)


@dataclass(frozen=True)
class Job:
    """A file as the user named it, or None for a simulated trace."""

    file: Path | None
    options: Options
    labels: dict[str, str] = field(default_factory=dict)  # for the table

    @property
    def name(self) -> str:
        return "simulated" if self.file is None else str(self.file)
