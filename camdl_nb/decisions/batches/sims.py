"""The sims/ folders of a batch: a trajectory and a run.json for each scenario, point and seed."""

from pathlib import Path
from typing import Any

from camdl_nb.decisions.batches.plan import Plan
from camdl_nb.decisions.batches.tasks import Piece, Task
from camdl_nb.support.version import __version__
from camdl_nb.support.wording import slug
from camdl_nb.workflow.formats.codec import json_text
from camdl_nb.workflow.formats.provenance import digest
from camdl_nb.workflow.store.layout import FORMAT, RUN


class Sims:
    """Give it the pieces in the order of the plan's tasks, then call `finish`."""

    def __init__(self, plan: Plan, folder: Path) -> None:
        self._plan, self._folder = plan, folder
        self._model = f"{slug(Path(plan.model.name).stem)}-{plan.model.digest[:8]}"
        self._runs: dict[Path, dict[str, dict[str, Any]]] = {}

    def add(self, task: Task, piece: Piece, text: str) -> None:
        root = self._folder / (f"designs/{task.design}/sims" if task.design else "sims")
        point = None if task.design else task.segment.start
        shared = {name: value for name, value in task.params.items() if isinstance(value, float)}
        scenario = f"{slug(task.scenario)}-{digest([task.scenario, point, shared])[:8]}"
        run_path = f"{self._model}/{scenario}/seed_{piece.seed}"
        runs = self._runs.setdefault(root, {})
        if first := run_path not in runs:
            runs[run_path] = {"scenario": task.scenario, "point_id": point, "seed": piece.seed}
            settings = {"backend": task.job.backend, "dt": task.job.dt, "replicates": task.job.replicates}
            enabled = [pulse.name for pulse in task.model.pulses if pulse.enabled]
            kind = {"kind": "simulate", **runs[run_path], **settings, "params": shared, "enabled": enabled}
            (root / run_path).mkdir(parents=True)
            record = json_text({"format": FORMAT, "version": __version__, "kind": kind})
            (root / run_path / RUN).write_bytes(record.encode())
        with (root / run_path / "traj.tsv").open("ab") as file:
            file.write(f"# camdl_nb {__version__}\n".encode() * first)
            file.write((text if first or piece.lanes.start else text.partition("\n")[2]).encode())

    def finish(self) -> None:
        for root, runs in self._runs.items():
            manifest = {
                "model": self._model,
                "scenarios": [scenario.name for scenario in self._plan.scenarios],
                "seeds": self._plan.seeds,
                "total_runs": len(runs),
                "runs": [run | {"run_path": path} for path, run in runs.items()],
            }
            (root / "manifest.json").write_bytes(json_text(manifest).encode())
