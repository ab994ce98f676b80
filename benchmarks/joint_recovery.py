"""How well joint inference recovers synthetic epidemics, and what the physics term and the graph add.

python benchmarks/joint_recovery.py recovery   (six fits)
python benchmarks/joint_recovery.py ablation   (four fits)
"""

import sys
import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np
import polars as pl

from camdl_nb import joint
from camdl_nb.joint import estimates
from camdl_nb.joint.intervals import outcomes
from camdl_nb.joint.settings import Settings
from camdl_nb.joint.synthetic import Synthetic, epidemics, example
from camdl_nb.joint.training import Trainer

REGIONS, DAYS = 10, 364
SEEDS = (11, 12, 13)
FRESH_EPIDEMICS = 20


def correlation(inferred: np.ndarray, true: np.ndarray) -> float:
    """The mean over regions: pooling them would reward knowing their populations."""
    return float(
        np.mean([np.corrcoef(ours, theirs)[0, 1] for ours, theirs in zip(inferred, true, strict=True)])
    )


def recovery(folder: Path) -> pl.DataFrame:
    """Fit epidemics in which a variant of half the hospital risk takes over."""
    rows = []
    for seed in SEEDS:
        data = joint.simulate(regions=REGIONS, days=DAYS, seed=seed, variant_risk=0.5)
        true = data.truth["infections"].to_numpy().reshape(REGIONS, DAYS)
        whole = data.tables["observations"]
        stopped = whole.with_columns(pl.when(pl.col("date") < whole["date"][DAYS // 2]).then("cases"))
        for cases, observations in {"throughout": whole, "stop half way": stopped}.items():
            fit = joint.fit(
                joint.Data(**data.tables | {"observations": observations}), out=folder / f"{seed} {cases}"
            )
            inferred = fit.latent["infections"].to_numpy().reshape(REGIONS, DAYS)
            ratio = inferred / true.clip(1)
            rows.append(
                {
                    "seed": seed,
                    "cases": cases,
                    "correlation": correlation(inferred, true),
                    "second half": correlation(inferred[:, DAYS // 2 :], true[:, DAYS // 2 :]),
                    "hospital risk": fit.variant_risk["hospital_risk"][1],
                    "level after / before": np.median(ratio[:, -DAYS // 3 :])
                    / np.median(ratio[:, : DAYS // 3]),
                }
            )
    return pl.DataFrame(rows).sort("cases", descending=True, maintain_order=True)


def ablation() -> pl.DataFrame:
    """Train each way on one epidemic, then judge on the same fresh epidemics in its towns, with no refit."""
    home = example(regions=REGIONS, days=DAYS, seed=SEEDS[0], occupancy=True, variant_risk=None).data
    fresh = epidemics(home, Settings(), np.random.default_rng(99), count=FRESH_EPIDEMICS, days=DAYS)
    ways = {
        "everything": (Settings(), home.mobility),
        "no physics term": (Settings(weights={"physics": 0}), home.mobility),
        "no mobility": (Settings(), None),
        "no graph": (Settings(graph=False), home.mobility),
    }
    rows, first = [], None
    for way, (settings, mobility) in ways.items():
        data = replace(home, mobility=mobility)
        trainer = Trainer(data, settings)
        for _ in trainer.train(data, settings.steps):
            pass
        scores = pl.DataFrame([judge(trainer, one, data) for one in fresh])
        first = scores if first is None else first
        paired_error = (scores - first).std() / np.sqrt(len(scores))
        cells = {
            name: f"{scores[name].mean():.3f} ± {paired_error[name].item():.3f}" for name in scores.columns
        }
        rows.append({"way": way} | cells)
    return pl.DataFrame(rows)


def judge(trainer: Trainer, epidemic: Synthetic, home) -> dict[str, float]:
    data = replace(home, values=np.where(np.isnan(home.values), np.nan, epidemic.data.values))
    forecaster, origins, fortnight = trainer.forecaster, np.arange(55, DAYS - 14, 7), np.array([14])
    history = estimates.history(forecaster, data)
    missed = estimates.forecasts(forecaster, data, origins, fortnight).median(1) - outcomes(
        forecaster.log_rates(data), origins, fortnight
    )
    return {
        "correlation": correlation(history["infections"], epidemic.truth[..., 0]),
        "R_t error": np.median(np.abs(history["rt"] - epidemic.rt)),
        "correction": np.abs(history["correction"]).mean(),
        "beds, 14 days": np.abs(missed[..., 1]).mean(),
    }


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch, pl.Config(float_precision=3, tbl_width_chars=120):
        print(ablation() if sys.argv[1:] == ["ablation"] else recovery(Path(scratch)))
