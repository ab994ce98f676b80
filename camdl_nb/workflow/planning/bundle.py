"""A fit's inputs in one standard form: copied so that it can be rerun anywhere, and hashed for the cache."""

import re
from collections.abc import Callable, Mapping
from dataclasses import asdict
from pathlib import Path, PurePosixPath
from typing import Any

from camdl_nb.support.files import free_name, write_atomically
from camdl_nb.support.version import __version__
from camdl_nb.tables.series import Dataset
from camdl_nb.workflow.formats.codec import toml_text
from camdl_nb.workflow.formats.provenance import digest, sha256
from camdl_nb.workflow.observations.holdout import count_observations
from camdl_nb.workflow.planning.inputs import Inputs, observation_times
from camdl_nb.workflow.planning.plan import ALL_STREAMS
from camdl_nb.workflow.store.layout import INPUTS
from camdl_nb.workflow.store.records import InputFile, Sources

ORIGINAL = "fit.toml.original"
# Given a kind of file ("model", "tables", "data" or "truth"), its path as spelled, and its bytes.
Naming = Callable[[str, str, bytes], str]


def by_hash(kind: str, spelled: str, content: bytes) -> str:
    return sha256(content)


def standard_document(inputs: Inputs, name: Naming = by_hash) -> dict[str, Any]:
    """The fit file with every default spelled out, and without what cannot change a result."""
    plan, model = inputs.plan, inputs.written

    def streams(paths: Mapping[str, str]) -> dict[str, str]:
        return {
            "file" if stream == ALL_STREAMS else stream: name("data", path, inputs.files[path])
            for stream, path in sorted(paths.items())
        }

    data = streams(plan.data)
    data_table = data if ALL_STREAMS in plan.data else {"observations": data}
    synthetic = plan.synthetic and {
        **asdict(plan.synthetic),
        "true_params": name("truth", plan.synthetic.true_params, inputs.files[plan.synthetic.true_params]),
    }
    return {
        "ic_free": plan.ic_free,
        "scenario": plan.scenario,
        "enable": sorted(plan.enable) or None,
        "disable": sorted(plan.disable) or None,
        "model": {
            "camdl": name("model", plan.model, model.text.encode()),
            "files": {path: name("tables", path, model.files[path]) for path in sorted(model.files)} or None,
        },
        "config": {"backend": plan.backend, "dt": plan.dt},
        "data": {**data_table, "holdout_after": plan.holdout_after, "holdout": streams(plan.holdout) or None},
        "synthetic": synthetic,
        "estimate": {parameter: asdict(entry) for parameter, entry in inputs.estimated.items()},
        "fixed": dict(inputs.fixed),
        "stages": {stage.name: stage.keys for stage in plan.stages},
    }


def fit_hash(inputs: Inputs) -> str:
    """Names the fit's directory. Comments, layout, paths and seeds play no part."""
    return digest([standard_document(inputs), __version__])


def likelihood_hash(inputs: Inputs, backend: str) -> str:
    """Two stages' log-likelihoods can be compared when they agree on this."""
    document = standard_document(inputs)
    return digest([backend, {key: document[key] for key in document if key not in ("estimate", "stages")}])


def copies(
    inputs: Inputs, seed: int | None = None, starts: Mapping[str, str] | None = None
) -> dict[str, bytes]:
    """The contents of inputs/. `starts` has, by stage, the fit_state.toml that it takes from elsewhere."""
    files: dict[str, bytes] = {}

    def keep(kind: str, spelled: str, content: bytes) -> str:
        base = re.sub(r"[^\w.-]|^\.", "_", PurePosixPath(spelled).name, flags=re.ASCII)[-80:]
        name = free_name(files, content, lambda number: f"{kind}/{f'{number}-' * (number > 1)}{base}")
        files[name] = content
        return name

    seeds = inputs.plan.fit_seeds if seed is None else [seed]
    document = {"fit_seeds": seeds or None, **standard_document(inputs, keep)}
    document["provenance"] = inputs.plan.provenance or None
    for stage, state in (starts or {}).items():
        files[f"start/{stage}/fit_state.toml"] = state.encode()
        document["stages"][stage] = {**document["stages"][stage], "starts_from": f"start/{stage}"}
    files["fit.toml"] = toml_text(document, ["This fit, with every default spelled out."]).encode()
    return {**files, ORIGINAL: inputs.text.encode()}


def write_copies(folder: Path, files: Mapping[str, bytes]) -> None:
    for name, content in files.items():
        write_atomically(folder / INPUTS / name, content)


def sources(inputs: Inputs, whole_hash: str) -> Sources:
    plan, model = inputs.plan, inputs.written

    def described(paths: Mapping[str, str], data: Dataset) -> dict[str, InputFile]:
        found = {}
        for base in dict.fromkeys(stream.base for stream in model.streams if stream.name in data):
            names = [stream.name for stream in model.streams if stream.base == base and stream.name in data]
            for key, members in [(base, names), *((name, [name]) for name in names if name in paths)]:
                if path := paths.get(key) or paths.get(ALL_STREAMS):
                    rows = {name: data[name] for name in members}
                    times = observation_times(rows)
                    span = (times[0], times[-1]) if times else None
                    found[key] = InputFile(path, sha256(inputs.files[path]), count_observations(rows), span)
        return found

    return Sources(
        fit_hash=whole_hash,
        fit_file=InputFile(inputs.path.name, sha256(inputs.text.encode())),
        model=InputFile(plan.model, sha256(model.text.encode())),
        model_name=Path(plan.model).stem,
        tables={path: InputFile(path, sha256(content)) for path, content in model.files.items()},
        data=described(plan.data, inputs.data),
        holdout=described(plan.holdout or plan.data, inputs.holdout),
        params={
            path: InputFile(path, sha256(content))
            for path, content in inputs.files.items()
            if path not in (*plan.data.values(), *plan.holdout.values())
        },
    )
