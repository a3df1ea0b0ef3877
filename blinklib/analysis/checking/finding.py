"""One way of looking at the residuals, and what it saw."""

from typing import NamedTuple

from ...advice import worded

# With five rows, a right model then fails at most 5% of the time.
SIGNIFICANT = 0.01


class Finding(NamedTuple):
    p_value: float
    large: bool  # a long trace makes trifles significant
    seen: str
    remedy: str
    tested: bool = True

    @property
    def passed(self) -> bool:
        return not (self.large and self.p_value < SIGNIFICANT)

    @property
    def message(self) -> str:
        if not self.passed:
            return f"{self.seen} {worded(self.remedy)}"
        verdict = (
            "That is too little to matter."
            if self.p_value < SIGNIFICANT
            else "That is within chance."
        )
        return f"{self.seen} {verdict}" if self.p_value < 1 else self.seen


def not_tested(reason: str) -> Finding:
    return Finding(1.0, False, f"Not tested: {reason}.", "", tested=False)


def worst(findings: list[Finding], otherwise: str) -> Finding:
    """The most telling of several looks, with its p-value allowing for their number."""
    if not findings:
        return not_tested("the trace is too short")
    findings = [each._replace(p_value=min(each.p_value * len(findings), 1.0)) for each in findings]
    found = min(findings, key=lambda each: (each.passed, each.p_value))
    return found if found.p_value < 1 else Finding(1.0, False, otherwise, "")
