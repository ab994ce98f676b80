"""uncertainty_report.yaml. It holds no clock, path or executor, so one seed always gives the same bytes."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import yaml

from camdl_nb.decisions.uncertainty.calling import NOT_FINITE
from camdl_nb.decisions.uncertainty.outputs import Outputs, describe_category, describe_scalar
from camdl_nb.decisions.uncertainty.sources import HEURISTIC, POSTERIOR, PRIOR, PROFILE, Sources
from camdl_nb.engine.kernel.layout import Floats
from camdl_nb.support.errors import CamdlError, Place
from camdl_nb.support.files import read_source
from camdl_nb.workflow.store.layout import FORMAT, check_format

REPORT = "uncertainty_report.yaml"
ERRORS_LISTED = 5
Report = dict[str, Any]
_DRAWN_FROM = {
    PRIOR: "the registry's priors",
    PROFILE: "laws fitted to the fit's profile likelihoods, each on its own",
    POSTERIOR: "the fit's posterior draws",
    HEURISTIC: "the draws of the fit's heuristic sampler",
}


def build_report(
    sources: Sources, draws: Mapping[str, Floats], outputs: Outputs, replicates: Outputs | None, seed: int
) -> Report:
    failed = [(number, answer) for number, answer in enumerate(outputs.answers, 1) if answer.exception]
    drawn_from = " and ".join(_DRAWN_FROM[origin] for origin in dict.fromkeys(sources.origins.values()))
    absences = [f"{name} was not returned by {count} draws." for name, count in outputs.missing().items()]
    measured = "not measured" if replicates is None else "see replicate_noise"
    return {
        "format": FORMAT,
        "n_draws": len(outputs.answers),
        "seed": seed,
        "n_errors": len(failed),
        "n_not_finite": sum(answer.exception == NOT_FINITE for _, answer in failed),
        "errors": [
            {"draw": number, "exception": answer.exception, "message": answer.message}
            for number, answer in failed[:ERRORS_LISTED]
        ],
        "uncertainty": {
            "primary": f"parameter uncertainty, propagated from {drawn_from or 'constants alone'}",
            "secondary": f"computational replicate uncertainty only ({measured})",
        },
        "scalar_outputs": {name: describe_scalar(values) for name, values in outputs.scalars.items()},
        "categorical_outputs": {name: describe_category(each) for name, each in outputs.categories.items()},
        "parameter_samples": {name: _sampled(name, values, sources) for name, values in draws.items()},
        "held_constant": dict(sources.constants),
        "correlations": [
            {"between": list(pair), "rho": rho} for pair, rho in sources.beliefs.correlations.items()
        ],
        **({} if replicates is None else {"replicate_noise": _replicate_noise(replicates)}),
        "notes": [*sources.notes, *absences],
    }


def _sampled(name: str, values: Floats, sources: Sources) -> dict[str, Any]:
    figures, law = describe_scalar(values), sources.beliefs.laws.get(name)
    described = {key: figures[key] for key in ("mean", "ci_low", "ci_high")}
    return described | {"drawn_from": sources.origins[name]} | ({"law": str(law)} if law else {})


def _replicate_noise(replicates: Outputs) -> dict[str, Any]:
    return {
        "n_replicates": len(replicates.answers),
        "n_errors": sum(bool(answer.exception) for answer in replicates.answers),
        "scalar_outputs": {name: describe_scalar(values) for name, values in replicates.scalars.items()},
    }


def report_text(report: Report) -> str:
    return yaml.safe_dump(report, sort_keys=False, allow_unicode=True, width=110)


def draws_path(report: Path) -> Path:
    return report.with_name(f"{report.stem.removesuffix('_report')}_draws.tsv")


def read_report(path: Path) -> Report:
    """The figures that the gate judges, from our report or another tool's in the same schema."""
    text = read_source(path)
    try:
        report = yaml.safe_load(text)
        check_format(report.get("format", FORMAT), path)
        report["n_draws"], report["n_errors"] = int(report["n_draws"]), int(report["n_errors"])
        for group, keys in (
            ("scalar_outputs", ("mean", "ci_low", "ci_high")),
            ("categorical_outputs", ("dominance",)),
        ):
            # YAML 1.1 reads 7.41e6 as text.
            entries = (report.get(group) or {}).items()
            report[group] = {
                name: entry | {key: float(entry[key]) for key in keys} for name, entry in entries
            }
    except (
        yaml.YAMLError,
        AttributeError,
        KeyError,
        TypeError,
        ValueError,
        OverflowError,
        RecursionError,
    ) as error:
        reason = f"it lacks {error}" if isinstance(error, KeyError) else "it is not laid out as one"
        cause = f"This is not an uncertainty report: {reason}."
        raise CamdlError(cause, Place(str(path)), "Write it again with camdl uq.") from None
    return report
