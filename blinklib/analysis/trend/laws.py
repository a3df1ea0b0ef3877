"""The laws that a typical value may follow."""

from dataclasses import dataclass

import numpy as np

from ...arrays import Floats
from ...errors import InputError, real_numbers, shown, suggest

_FORMULAS = {"constant": "a", "linear": "a + b x", "power": "a x^b", "exponential": "a exp(b x)"}


@dataclass(frozen=True)
class Law:
    """A straight line ``start + b t``, in a value or its logarithm, against x or its logarithm."""

    name: str

    def __post_init__(self) -> None:
        if not isinstance(self.name, str) or self.name not in _FORMULAS:
            raise InputError(f"There is no law {shown(self.name)}. {suggest(self.name, _FORMULAS)}")

    @property
    def formula(self) -> str:
        return _FORMULAS[self.name]

    @property
    def parameters(self) -> tuple[str, ...]:
        return ("a", "spread") if self.name == "constant" else ("a", "b", "spread")

    @property
    def is_linear(self) -> bool:
        return self.name == "linear"

    def t(self, x: object) -> Floats:
        if x is None and self.name != "constant":
            raise InputError(f"The {self.name} law needs x. Give a number for each posterior.")
        try:
            values = np.asarray(0 if x is None else x)
            # A table keeps labels such as 025 as text.
            values = real_numbers(
                "x", values.astype(float) if values.dtype.kind in "OU" else values
            )
        except (InputError, TypeError, ValueError):
            given = shown(x.tolist() if hasattr(x, "tolist") else x)
            raise InputError(f"x={given} is not a list of numbers. Leave any unit out.") from None
        lowest = 0 if self.name == "power" else -np.inf
        if len(bad := np.flatnonzero(~((values > lowest) & (values < np.inf)))):
            raise InputError(
                f"x[{bad[0]}] is {values.flat[bad[0]]:g}, and the {self.name} law needs "
                f"{'positive' if lowest == 0 else 'finite'} numbers. Correct it, or leave it out."
            )
        return np.log(values) if self.name == "power" else values

    def line(self, values: Floats) -> Floats:
        """From values to where the law is straight."""
        return values if self.is_linear else np.log(values)

    def value(self, line: Floats) -> Floats:
        return line if self.is_linear else np.exp(line)

    def unit(self, name: str, of_values: str) -> str:
        slopes = {"linear": f"{of_values} per unit of x".lstrip(), "exponential": "per unit of x"}
        return {"a": of_values, "b": slopes.get(self.name, ""), "spread": ""}[name]
