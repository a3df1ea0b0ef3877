"""One verdict from a result's checks, of which a fit of several traces has one for each."""

import textwrap

import pandas as pd
from scipy.special import bdtrc

from ..analysis.checking import as_text
from ..analysis.checking.finding import SIGNIFICANT


def check_columns(checks: pd.DataFrame) -> dict[str, str | int]:
    """For the table of results, from what ``check.csv`` holds."""
    failed = " ".join(_failures(checks))
    columns: dict[str, str | int] = {"check": f"failed: {failed}" if failed else "passed"}
    if "trace" in checks:
        columns["n_failed_checks"] = checks["trace"][~checks["passed"]].nunique()
    return columns


def check_text(checks: pd.DataFrame) -> str:
    """For the terminal, from what ``check.csv`` holds."""
    if "trace" not in checks:
        return as_text(checks.set_index("check"))
    failures, n_traces = _failures(checks), checks["trace"].nunique()
    count = f"{check_columns(checks)['n_failed_checks']:,} of {n_traces:,} traces"
    if failures:
        lines = [
            f"Check FAILED ({', '.join(failures)}): {count} failed their own check, more often or "
            "more clearly than chance allows. The model does not describe them all, so its rates "
            "and intervals should not be taken at face value."
        ]
    else:
        lines = [
            f"Check passed: {count} failed their own check, which is within chance. Each was "
            "checked by itself, so a small fault that they share can be missed."
        ]
    for name, rows in failures.items():
        worst = rows.loc[rows["p_value"].idxmin()]
        called = f" ({worst['name']})" if worst.get("name") else ""
        lines.append(
            f"- {name}: {len(rows):,} of {n_traces:,}, most clearly trace {worst['trace']}"
            f"{called}. {worst['message']}"
        )
    return "\n".join(textwrap.fill(line, 100, subsequent_indent="  ") for line in lines)


def _failures(checks: pd.DataFrame) -> dict[str, pd.DataFrame]:
    """The tests that count as failed, each with the rows of the traces that failed it."""
    if checks["passed"].all():
        return {}
    failures = {}
    for name, rows in checks.groupby("check", sort=False):
        failed = rows[~rows["passed"]].reset_index(drop=True)
        if len(failed) and (len(rows) == 1 or _beyond_chance(failed["p_value"], len(rows))):
            failures[name] = failed
    return failures


def _beyond_chance(p_values: pd.Series, n_traces: int) -> bool:
    """Whether the worst trace is too bad (Bonferroni), or too many fail (binomial).

    Among many traces of a right model some always fail. The two tests share the significance
    level, so that a right model fails no more often than it does on a single trace.
    """
    worst = n_traces * p_values.min()
    as_many = bdtrc(len(p_values) - 1, n_traces, SIGNIFICANT)
    return bool(min(worst, as_many) < SIGNIFICANT / 2)
