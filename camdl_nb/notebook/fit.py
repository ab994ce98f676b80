"""A fit, as a user holds it: a read-only view of its directory."""

import os
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import Any

import polars as pl

from camdl_nb.display.fit.card import fit_card
from camdl_nb.display.fit.plots import fit_charts
from camdl_nb.display.fit.report import write_report
from camdl_nb.display.kit.chart import plot
from camdl_nb.display.progress.gauge import gauge
from camdl_nb.display.text.formats import summary
from camdl_nb.display.text.status import brief_text, status_text
from camdl_nb.inference.convergence import DtCheck, Gate
from camdl_nb.inference.envelopes import predictive_check
from camdl_nb.inference.mcmc.posterior import Posterior
from camdl_nb.notebook.model import Model
from camdl_nb.notebook.prediction import Prediction
from camdl_nb.notebook.profile import Profile
from camdl_nb.support.cpus import thread_count
from camdl_nb.support.errors import CamdlError
from camdl_nb.support.files import user_path
from camdl_nb.workflow.observations.data import data_frame
from camdl_nb.workflow.parallel.executors import open_executor
from camdl_nb.workflow.planning.inputs import Inputs, load_copies
from camdl_nb.workflow.profiles.of_stage import StageProfiler
from camdl_nb.workflow.review.evidence import Evidence
from camdl_nb.workflow.review.status import status_of
from camdl_nb.workflow.stages.files import chain_table
from camdl_nb.workflow.store.draws import inference_data, predictive_params, read_draws
from camdl_nb.workflow.store.reading import FitRecord, refreshed
from camdl_nb.workflow.store.records import Ess, Holdout, Interval, Result


class Text(str):
    """A string that a notebook shows as it is, without quotes."""

    def __repr__(self) -> str:
        return str(self)


class Fit:
    """The results of one seed on one dataset. Get one from `cn.fit` or `cn.load`.

    Its numbers are those of its last finished stage. `fit["scout"]` is the same view of one stage.

    >>> round(fit.params["gamma"], 1), fit.gate.passed, fit.dt_check.verdict
    (0.5, True, 'pass')
    >>> fit["scout"].traces["chain"].max()
    16
    """

    def __init__(self, record: FitRecord) -> None:
        self._last_read = record

    @property
    def _record(self) -> FitRecord:
        self._last_read = refreshed(self._last_read)
        return self._last_read

    @property
    def _result(self) -> Result:
        return self._record.final.finished()

    @cached_property
    def _inputs(self) -> Inputs:
        return load_copies(self._record.final.path)

    def __getitem__(self, stage: str) -> "Fit":
        return Fit(self._record.only(stage))

    def __iter__(self) -> Iterator[str]:
        return iter(self.stages)

    def __repr__(self) -> str:
        return brief_text(self._record)

    def _repr_html_(self) -> str:
        return fit_card(self._record)

    @property
    def path(self) -> Path:
        """The directory that holds its stages. `cn.load` opens it again."""
        return self._record.path

    @property
    def stages(self) -> tuple[str, ...]:
        """The names of the stages that have begun, in order."""
        return tuple(stage.name for stage in self._record.stages)

    @property
    def state(self) -> str:
        """One of "complete", "running", "stopped" and "failed"."""
        return self._record.state

    @property
    def label(self) -> str | None:
        """The few words that it was given as `label`, if any."""
        return self._record.label

    @property
    def seed(self) -> int:
        """The seed of all its random numbers."""
        return self._record.final.setup.seed

    @property
    def backend(self) -> str:
        """How the model was stepped, such as "chain_binomial". Simulations from the fit use it too."""
        return self._record.final.setup.backend

    @property
    def dt(self) -> float:
        """The step that it was fitted with. Simulations from the fit use it too."""
        return self._record.final.setup.dt

    @property
    def model(self) -> Model:
        """The model, from the fit's own copy."""
        return Model(replace(self._inputs.written, warnings=()))

    @property
    def data(self) -> pl.DataFrame:
        """What was fitted, as time, stream and value."""
        return data_frame(self._inputs.model, self._inputs.data)

    @property
    def params(self) -> dict[str, float]:
        """Every parameter's value, estimated or fixed."""
        return dict(self._result.params)

    @property
    def estimated(self) -> tuple[str, ...]:
        """The names of the parameters that were not fixed."""
        return tuple(self._record.final.setup.estimated)

    @property
    def loglik(self) -> float:
        """The log-likelihood at `params`, from filters with no random walk."""
        return self._result.loglik

    @property
    def se(self) -> float:
        """The Monte Carlo standard error of `loglik`."""
        return self._result.se

    @property
    def gate(self) -> Gate | None:
        """Whether the chains converged: see `gate.passed`. None for an algorithm that has no gate."""
        return self._result.gate

    @property
    def dt_check(self) -> DtCheck | None:
        """Whether the estimate survives a finer dt: see `dt_check.verdict`. None if it was not checked."""
        return self._result.dt_check

    @property
    def agreement(self) -> dict[str, float]:
        """Each estimated parameter's Â."""
        return dict(self._result.agreement)

    @property
    def ess(self) -> Ess | None:
        """The filter's effective sample size at the estimate: `mean`, `min` and `by_time`."""
        return self._result.ess

    @property
    def holdout(self) -> Holdout | None:
        """The score of the held-out data, if there were any: `loglik`, `se` and `train_loglik`."""
        return next(
            (each.result.holdout for each in self._record.stages if each.result and each.result.holdout), None
        )

    @property
    def intervals(self) -> Mapping[str, Interval]:
        """The 95% profile intervals, which a validate stage finds."""
        return dict(self._result.intervals)

    @property
    def warnings(self) -> tuple[str, ...]:
        """What to know before using the result, each with what to do about it."""
        return tuple(notice.text for notice in self._result.notices)

    @property
    def chains(self) -> pl.DataFrame:
        """Each chain's estimate and clean score."""
        return chain_table(self._record.final)

    @property
    def traces(self) -> pl.DataFrame:
        """Every chain's iterations in the latest stage, even while it runs."""
        return self._record.stages[-1].traces()

    @property
    def posterior(self) -> Posterior | None:
        """A sampler's findings: `posterior.verdict`, `posterior["beta"].mean`. None for other algorithms."""
        return self._result.posterior

    @property
    def draws(self) -> pl.DataFrame:
        """A sampler's draws after its burn-in: chain, draw, and every parameter."""
        return read_draws(self._record.final)

    def to_arviz(self) -> Any:
        """The draws for ArviZ, as in `arviz.plot_forest(fit.to_arviz())`. It needs the arviz extra."""
        return inference_data(self._record.final)

    def predict(
        self, *, replicates: int = 200, seed: int | None = None, threads: int | None = None
    ) -> Prediction:
        """Simulate from the estimate, and count the observations outside the 5-95% envelope.

        After a sampler, each replicate has its own posterior draw. `seed` defaults to the fit's.

        >>> fit.predict(replicates=500).verdict
        'pass'
        """
        problem, seed = Evidence(self._record.final).problem, self.seed if seed is None else seed
        params = predictive_params(self._record.final, replicates)
        check = predictive_check(problem, params, replicates, seed, thread_count(threads))
        return Prediction(problem, seed, check, "posterior" if self.posterior else None)

    def profile(
        self,
        *names: str,
        sweep: Mapping[str, Iterable[float]] | None = None,
        points: int | None = None,
        particles: int | None = None,
        iterations: int | None = None,
        starts: int | None = None,
        seed: int | None = None,
        force: bool = False,
        progress: str = "auto",
        threads: int | None = None,
        client: Any = None,
    ) -> Profile:
        """The profile likelihood of one parameter with its 95% interval, or of two as a map.

        The grid adapts to the peak unless `sweep` gives it. At each point the other parameters are refitted
        by `starts` searches. The profile is saved with the fit, and an interrupted one resumes.

        >>> fit.profile("beta", points=9).interval.identified
        True
        """
        budget = {"points": points, "particles": particles, "iterations": iterations, "starts": starts}
        profiler = StageProfiler(self._record.final, names, sweep, budget, force)
        title = f"profiling {' and '.join(profiler.names)}"
        with open_executor(threads, client) as executor, gauge(title, progress) as advance:
            return Profile(profiler.run(seed, executor, advance))

    def plot(self, kind: str = "traces", *, chain: int | None = None, against: "Fit | None" = None) -> Any:
        """A HoloViews plot of "traces", "gate", "ess", "dt", "predictive", "profiles" or "states".

        A sampler adds "posterior", "pairs", "mixing", "prior" and, if it is chimeric, "acceptance".
        `chain` picks one out from the rest. `fit.plot("dt", against=other)` puts two fits on one ladder.

        >>> traces = fit["scout"].plot("traces", chain=3)
        """
        if against is not None and not isinstance(against, Fit):
            raise CamdlError(f"against is a {type(against).__name__}.", hint="Give another fit.")
        return plot(*fit_charts(self._record, kind, chain, against._record if against else None))

    def dashboard(self) -> Any:
        """A Panel app with every plot, and selectors for stage and chain. It follows a running fit."""
        from camdl_nb.display.dashboard.app import Dashboard

        return Dashboard(lambda: self._record)

    def report(self, path: str | os.PathLike[str]) -> Path:
        """Write every stage's diagnostics as one HTML file that opens offline."""
        return write_report(self._record, user_path(path))

    def summary(self, *, format: str = "text") -> str:
        """What `camdl fit summary` prints, as "text", "json" or "md"."""
        return Text(summary([status_of(self._record)], format))

    def status(self) -> str:
        """What `camdl fit status` prints, with any file that has been edited since the fit."""
        return Text(status_text(status_of(self._record)))
