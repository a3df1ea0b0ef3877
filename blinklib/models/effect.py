"""What can be added to a model."""

from dataclasses import dataclass

from .parameter import Parameter


class Effect:
    """It has its own words, and says when the search should try it. Sums have no order."""

    name: str  # as it follows the "+" in a model's name
    definitions: tuple[Parameter, ...] = ()
    analog = False  # whether it is for analog traces alone
    is_nuisance = False  # whether it is allowed for with no proof, and stays out of the headline
    about = ""  # a paragraph for a report, in Markdown
    definition = ""  # a few words for a paper's methods, which follow its `words`
    # The hints in a fit's residuals that call for it: "histogram", "outliers", "autocorrelation",
    # "drift" (any slow change), "brightness", "baseline", "dark end", "skew", "excess zeros" or
    # "several traces".
    suggested_by: tuple[str, ...] = ("histogram",)

    @property
    def words(self) -> str:
        """How a sentence names it."""
        return self.name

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
