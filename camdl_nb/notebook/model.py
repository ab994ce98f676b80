"""A model, as a user holds it."""

import os
import warnings
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any, Self

from camdl_nb.display.cards.model import model_card, model_text
from camdl_nb.inference.problem import Problem
from camdl_nb.inference.simulation import simulate
from camdl_nb.language.flat import FlatModel
from camdl_nb.language.load import load_model, parse_model
from camdl_nb.notebook.data import Data
from camdl_nb.notebook.prediction import Prediction
from camdl_nb.notebook.score import Score
from camdl_nb.notebook.simulation import Simulation
from camdl_nb.support.cpus import thread_count
from camdl_nb.support.errors import CamdlError, CamdlWarning
from camdl_nb.workflow.observations.data import load_data
from camdl_nb.workflow.parallel.executors import open_executor
from camdl_nb.workflow.parallel.scoring import Point, score_points, why_impossible
from camdl_nb.workflow.planning.compose import compose
from camdl_nb.workflow.simulating.exploring import opening_conditions
from camdl_nb.workflow.simulating.params import settle_conditions
from camdl_nb.workflow.stages.priors import prior_check

if TYPE_CHECKING:
    from camdl_nb.notebook.explorer import Explorer


class Model:
    """A checked .camdl model. Make one with `Model.load`, `Model.parse` or a `%%camdl` cell.

    >>> model = Model.parse("compartments { A, B } transitions { go : A --> B @ 0.1 'per_day * A }")
    >>> model.compartments
    ('A', 'B')
    """

    def __init__(self, flat: FlatModel) -> None:
        if not isinstance(flat, FlatModel):
            raise CamdlError(
                "cn.Model is not called directly.", hint="Use cn.Model.load(path) or cn.Model.parse(text)."
            )
        self._flat = flat
        for message in flat.warnings:
            warnings.warn(message, CamdlWarning, stacklevel=3)

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> Self:
        """The model in a file. Its tables and covariates are found beside it."""
        return cls(load_model(path))

    @classmethod
    def parse(cls, text: str, *, name: str = "model") -> Self:
        """The model in `text`. Its tables and covariates are found in the working directory."""
        return cls(parse_model(text, name=name))

    def __repr__(self) -> str:
        return model_text(self._flat)

    def _repr_html_(self) -> str:
        return model_card(self._flat)

    @property
    def name(self) -> str:
        """The name of its file or its cell."""
        return self._flat.name

    @property
    def text(self) -> str:
        """The source, as it was written."""
        return self._flat.text

    @property
    def compartments(self) -> tuple[str, ...]:
        """Their names, with one for each stratum."""
        return tuple(compartment.name for compartment in self._flat.compartments)

    @property
    def parameters(self) -> tuple[str, ...]:
        """Their names, with one for each member of an indexed parameter."""
        return tuple(self._flat.parameters)

    @property
    def streams(self) -> tuple[str, ...]:
        """The names of what is observed, with one for each stratum."""
        return tuple(stream.name for stream in self._flat.streams)

    def data(self, source: Any) -> Data:
        """Read and check observations as this model will see them.

        `source` is a path, a Polars or pandas frame, or a mapping from stream to either.

        >>> model.data("in_bed.tsv")["in_bed"].shape
        (14, 2)
        """
        return Data(self._flat, load_data(self._flat, source))

    def explore(
        self,
        data: Any,
        params: Any = None,
        *,
        vary: Iterable[str] | None = None,
        dt: float | None = None,
        particles: int = 2000,
        seed: int = 1,
        backend: str | None = None,
        scenario: str | None = None,
        enable: Iterable[str] = (),
        disable: Iterable[str] = (),
    ) -> "Explorer":
        """Sliders for the parameters and dt, which redraw the simulated envelope and score the data.

        A parameter with bounds needs no value. `vary` names the sliders; by default there are up to 16.

        >>> model.explore(data, {"N0": 763, "I0": 3}, dt=0.1).fixed
        {'N0': 763.0, 'I0': 3.0}
        """
        from camdl_nb.notebook.explorer import Explorer

        at = opening_conditions(
            self._flat, params, backend=backend, dt=dt, scenario=scenario, enable=enable, disable=disable
        )
        problem = Problem(at.model, load_data(at.model, data), at.backend, at.dt)
        return Explorer(problem, at.params, vary, particles, seed)

    def simulate(
        self,
        params: Any = None,
        *,
        dt: float | None = None,
        replicates: int = 1,
        seed: int = 1,
        backend: str | None = None,
        scenario: str | None = None,
        enable: Iterable[str] = (),
        disable: Iterable[str] = (),
        threads: int | None = None,
    ) -> Simulation:
        """Simulate epidemics and their observations.

        `params` is a mapping, a params file or a fit. `dt` and `backend` default to the fit's, and
        otherwise to 1 and "chain_binomial". Replicate k depends only on the seed and k.

        >>> model.simulate(params, dt=0.1, replicates=200).observations.columns
        ['replicate', 'time', 'in_bed']
        """
        at = settle_conditions(
            self._flat, params, backend=backend, dt=dt, scenario=scenario, enable=enable, disable=disable
        )
        simulated = simulate(
            at.model, at.params, backend=at.backend, dt=at.dt,
            replicates=replicates, seed=seed, threads=thread_count(threads),
        )  # fmt: skip
        return Simulation(at, seed, simulated)

    def prior_predict(
        self,
        data: Any,
        *,
        estimate: Mapping[str, Any] | Iterable[str],
        fixed: Any = None,
        dt: float = 1.0,
        backend: str = "chain_binomial",
        scenario: str | None = None,
        enable: Iterable[str] = (),
        disable: Iterable[str] = (),
        replicates: int = 200,
        seed: int = 1,
        threads: int | None = None,
    ) -> Prediction:
        """Simulate from the priors, before any fitting, and hold the result against the data.

        `estimate` and `fixed` are those of `cn.fit`.

        >>> estimate = dict.fromkeys(["beta", "gamma"], {"prior": {"uniform": {}}})
        >>> model.prior_predict(data, estimate=estimate, fixed={"N0": 763, "I0": 3}, dt=0.1).misses
        0
        """
        inputs = compose(
            self._flat,
            data,
            estimate=estimate,
            fixed=fixed,
            dt=dt,
            scenario=scenario,
            enable=enable,
            disable=disable,
        )
        problem = Problem(inputs.model, inputs.data, backend, inputs.plan.dt)
        return Prediction(
            problem, seed, prior_check(inputs, problem, replicates, seed, thread_count(threads)), "prior"
        )

    def pfilter(
        self,
        data: Any,
        params: Any = None,
        *,
        dt: float | None = None,
        particles: int = 4000,
        replicates: int = 8,
        seed: int = 1,
        backend: str | None = None,
        scenario: str | None = None,
        enable: Iterable[str] = (),
        disable: Iterable[str] = (),
        threads: int | None = None,
        client: Any = None,
    ) -> Score:
        """Estimate the log-likelihood of `data` with replicates of the bootstrap particle filter.

        `data` is a path, a Polars or pandas frame, or a mapping from stream to either. If no particle
        can explain some observation, the log-likelihood is -inf and a warning says which.

        >>> -60 < model.pfilter(data, params, dt=0.1).loglik < -58
        True
        """
        at = settle_conditions(
            self._flat, params, backend=backend, dt=dt, scenario=scenario, enable=enable, disable=disable
        )
        point = Point(Problem(at.model, load_data(at.model, data), at.backend, at.dt), at.params)
        with open_executor(threads, client) as executor:
            [score] = score_points(executor, [point], particles=particles, replicates=replicates, seed=seed)
        if reason := why_impossible(point, score, seed):
            warnings.warn(str(reason), CamdlWarning, stacklevel=2)
        return Score(point, seed, score)
