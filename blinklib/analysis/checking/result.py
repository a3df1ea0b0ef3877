"""The result of one goodness-of-fit test."""

from typing import NamedTuple

from ...findings import Remedy

# With five rows, a right model then fails at most 5% of the time.
SIGNIFICANT = 0.01


class Result(NamedTuple):
    p_value: float
    large: bool  # a long trace makes trifles significant
    seen: str
    remedy: Remedy = Remedy()  # it names a cause only if a test points to one
    tested: bool = True

    @property
    def failed(self) -> bool:
        return bool(self.large and self.p_value < SIGNIFICANT)

    @property
    def message(self) -> str:
        if self.failed:
            return f"{self.seen} {self.remedy}".strip()
        verdict = (
            "That is too little to matter."
            if self.p_value < SIGNIFICANT
            else "That is within chance."
        )
        return f"{self.seen} {verdict}" if self.p_value < 1 else self.seen


def not_tested(reason: str) -> Result:
    return Result(1.0, False, f"Not tested: {reason}.", tested=False)


def worst(results: list[Result], otherwise: str) -> Result:
    """The most telling of several tests, with Bonferroni's correction for their number."""
    if not results:
        return not_tested("the trace is too short")
    results = [each._replace(p_value=min(each.p_value * len(results), 1.0)) for each in results]
    found = min(results, key=lambda each: (not each.failed, each.p_value))
    return found if found.p_value < 1 else Result(1.0, False, otherwise)
