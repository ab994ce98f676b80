"""Sliders on a model, as a user holds them."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

from camdl_nb.display.dashboard.explorer import Controls, trial_card
from camdl_nb.inference.problem import Problem
from camdl_nb.support.checks import whole_number
from camdl_nb.support.errors import CamdlError
from camdl_nb.workflow.simulating import exploring


class Explorer:
    """What `Model.explore` returns. Unlike our other objects it changes, as its sliders move.

    cn.fit(model, data, estimate=explorer.estimate, fixed=explorer.fixed, dt=explorer.dt)
    """

    def __init__(
        self,
        problem: Problem,
        values: Mapping[str, float],
        vary: Iterable[str] | None,
        particles: int,
        seed: int,
    ) -> None:
        self._problems, self._values = {problem.dt: problem}, values
        self._model, self._backend = problem.model, problem.backend
        self._particles, self._seed = whole_number("particles", particles), seed
        self._dials = exploring.dials_for(problem.model, values, vary)
        parameters = problem.model.parameters
        self._estimated = [
            name for name in self._dials if vary is not None or exploring.is_bounded(parameters[name])
        ]
        self._loglik, self._best = math.nan, -math.inf
        self._controls = Controls(
            self._dials, values, exploring.usable_steps(problem), problem.dt, self._card
        )
        self._controls.redraw()

    def _card(self) -> str:
        if self.dt not in self._problems:
            self._problems[self.dt] = replace(next(iter(self._problems.values())), dt=self.dt)
        try:
            trial = exploring.try_point(self._problems[self.dt], self.params, self._particles, self._seed)
        except CamdlError as error:
            self._loglik = math.nan
            return trial_card(self._model, error, self._best)
        self._loglik, self._best = trial.loglik, max(self._best, trial.loglik)
        return trial_card(self._model, trial, self._best)

    def __repr__(self) -> str:
        values = "".join(f"{name} = {self.params[name]:.4g}, " for name in self._dials)
        return f"Explorer at {values}dt = {self.dt:g}: loglik {self.loglik:.1f}"

    def _repr_mimebundle_(self, **options: Any) -> dict[str, Any]:
        """The sliders, and for a reader without a kernel the card as it stands."""
        still = {"text/plain": repr(self), "text/html": self._controls.card.value}
        return self._controls.box._repr_mimebundle_(**options) | still

    @property
    def params(self) -> dict[str, float]:
        """Every parameter's present value."""
        moved = {
            name: float(min(dial.high, max(dial.low, self._controls.sliders[name].value)))  # logs round
            for name, dial in self._dials.items()
        }
        return {**self._values, **moved}

    @property
    def dt(self) -> float:
        """The step's present value."""
        return self._controls.dt.value

    @property
    def backend(self) -> str:
        """How the model is stepped."""
        return self._backend

    @property
    def loglik(self) -> float:
        """One filter's score of the present values; NaN if the model cannot run there."""
        return self._loglik

    @property
    def estimate(self) -> dict[str, dict[str, Any]]:
        """For `cn.fit`: the parameters in `vary`, or else those with bounds, starting where they now are."""
        return {
            name: {"bounds": (self._dials[name].low, self._dials[name].high), "start": self.params[name]}
            for name in self._estimated
        }

    @property
    def fixed(self) -> dict[str, float]:
        """For `cn.fit`: the present values of all the other parameters."""
        return {name: value for name, value in self.params.items() if name not in self._estimated}
