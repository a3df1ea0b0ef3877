"""What can be added to a model."""

from dataclasses import dataclass


class Effect:
    """Effects add up to a list of effects, so that the order of a sum does not matter."""

    name: str  # as it follows the "+" in a model's name

    @property
    def parts(self) -> tuple["Effect", ...]:
        return (self,)

    def __add__(self, other: object) -> "Effect":
        return Effects(self.parts + other.parts) if isinstance(other, Effect) else NotImplemented


@dataclass(frozen=True, repr=False)
class Effects(Effect):
    """Several, which wait for their kinetics."""

    each: tuple[Effect, ...]

    @property
    def parts(self) -> tuple[Effect, ...]:
        return self.each

    def __repr__(self) -> str:
        return " + ".join(map(repr, self.each))
