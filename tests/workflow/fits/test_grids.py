import numpy as np
import polars as pl
import pytest

import camdl_nb as cn
from camdl_nb import CamdlError
from camdl_nb.workflow.stages import appraisal
from camdl_nb.workflow.stages.job import StageFailed
from tests.workflow.fits.project import camdl

TRUTH = {"beta": 1.8, "gamma": 0.5, "N0": 763, "I0": 10}


def table(path):
    return pl.read_csv(path, separator="\t", schema_overrides={"content_hash": pl.String})


@pytest.fixture
def synthetic(project):
    (project.folder / "truth.toml").write_text(
        "".join(f"{name} = {value}\n" for name, value in TRUTH.items())
    )
    changes = {"data": None, "fixed": {"I0": 10}, "fit_seeds": [7, 8]}
    return project.write(**changes, synthetic={"true_params": "truth.toml", "sim_seeds": "11:13"})


def test_seeds_are_fitted_independently_and_tabulated_together(project):
    alone = project.fit(seed=102)
    grid = project.write(fit_seeds=[101, 102]).fit()
    assert (grid[1].path, grid[1].params) == (alone.path, alone.params)
    summary = table(grid.path / "real" / "summary.tsv")
    assert summary["fit_seed"].to_list() == [101, 102]
    assert summary["beta"].to_list() == [fit.params["beta"] for fit in grid]
    assert len(cn.load(grid.path)) == 2


def test_a_synthetic_grid_has_the_simulators_data_and_their_coverage(synthetic):
    grid = synthetic.fit()
    folder = grid.path / "synthetic"
    simulated = cn.Model.load("sir.camdl").simulate(TRUTH, dt=0.5, seed=12).observations
    assert table(folder / "data" / "ds_02.tsv")["in_bed"].to_list() == simulated["in_bed"].to_list()
    assert grid[2].path == folder / "ds_02" / "fit_7"
    assert grid[2].data["value"].to_list() == simulated["in_bed"].to_list()
    medians = np.median(table(folder / "summary.tsv")["beta"].to_numpy().reshape(3, 2), axis=1)
    row = pl.read_csv(folder / "coverage.tsv", separator="\t").row(0, named=True)
    assert row == pytest.approx(
        {
            "param": "beta",
            "truth": 1.8,
            "mean_mle": medians.mean(),
            "bias": medians.mean() - 1.8,
            "sd_mle": medians.std(ddof=1),
            "q05": medians.min(),
            "q95": medians.max(),
            "covers_truth": int(medians.min() <= 1.8 <= medians.max()),
            "n_datasets": 3,
        }
    )
    assert cn.load(grid.path).coverage.row(0, named=True) == pytest.approx(row)
    assert camdl("fit", "run", grid.path).stderr.count("already complete") == 12


def test_one_failed_fit_does_not_end_the_grid(project, monkeypatch):
    def fail_seed_two(job, loglik):
        if job.task.seed == 2 and job.task.handoff:
            raise StageFailed("It regressed.")

    monkeypatch.setattr(appraisal, "check_regression", fail_seed_two)
    project.write(fit_seeds=[1, 2, 3])
    with pytest.raises(CamdlError, match="1 of 3 fits failed"):
        camdl("fit", "run", "fit.toml")
    grid = cn.load("results")
    assert grid.estimates["stage"].to_list() == ["refine", "scout", "refine"]
    assert (grid[0].path.parent / "failures.tsv").read_text() == "fit\terror\nfit_2\tIt regressed.\n"
