"""Whether an uncertainty report is fit to base a decision on."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal

from camdl_nb.decisions.uncertainty.report import REPORT, Report

MOST_FAILED = 0.25
FEWEST_DRAWS = 100
WIDEST = 3.0  # times the mean
TOSS_UP = 0.5


@dataclass(frozen=True)
class Finding:
    """A broken `rule`, its `severity` ("blocking" or "medium"), a `message` and `advice`."""

    severity: Literal["blocking", "medium"]
    rule: str
    message: str
    advice: str


@dataclass(frozen=True)
class Gate:
    """Whether a report can be relied on. Medium `findings` must be reported with the result."""

    findings: tuple[Finding, ...] = ()

    @property
    def passed(self) -> bool:
        """False when a finding is blocking."""
        return all(finding.severity != "blocking" for finding in self.findings)


MISSING = Finding(
    "blocking",
    "missing_report",
    f"The registry has intervals, and there is no {REPORT}.",
    "Run camdl uq on this folder.",
)


def stale(what: str) -> Finding:
    return Finding("medium", "stale_report", f"{what} has changed since the report.", "Run camdl uq again.")


def judge(report: Report) -> Gate:
    return Gate((*_of_draws(report), *_of_outputs(report)))


def _of_draws(report: Report) -> Iterator[Finding]:
    n_draws, n_errors = report["n_draws"], report["n_errors"]
    if n_errors > MOST_FAILED * n_draws:
        message = f"{n_errors:,} of {n_draws:,} draws failed, which is over {MOST_FAILED:.0%}."
        advice = "Find the parameter values that fail in the draws, and mend the function or the intervals."
        yield Finding("blocking", "too_many_errors", message, advice)
    if n_draws < FEWEST_DRAWS:
        message = f"{n_draws} draws are too few for steady 2.5% and 97.5% points."
        yield Finding("medium", "too_few_draws", message, f"Use at least {FEWEST_DRAWS}.")
    if suspect := (report.get("surrogate") or {}).get("suspect_outputs"):
        message = f"The surrogate's cross-validated error is over 10% for {', '.join(suspect)}."
        yield Finding("medium", "suspect_surrogate", message, "Build it again on more points.")


def _of_outputs(report: Report) -> Iterator[Finding]:
    for name, scalar in report["scalar_outputs"].items():
        if scalar["ci_high"] - scalar["ci_low"] > WIDEST * abs(scalar["mean"]):
            message = f"The interval of {name} is over {WIDEST:g} times as wide as its mean."
            advice = "Quote the interval and not the mean, and narrow the parameters that drive it with data."
            yield Finding("medium", "wide_interval", message, advice)
    for name, category in report["categorical_outputs"].items():
        if category["dominance"] < TOSS_UP:
            message = f"{name} is a toss-up: its commonest value wins {category['dominance']:.0%} of draws."
            yield Finding("medium", "toss_up", message, "Present the options as equally defensible.")
