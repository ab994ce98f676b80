"""A quick stand-in for a slow function, and how wrong it is on points that it was not fitted to."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from camdl_nb.engine.kernel.layout import Floats
from camdl_nb.support.errors import CamdlError, did_you_mean, silenced
from camdl_nb.support.stopping import check_stop

METHODS = {"gp": "Gaussian process", "quadratic": "quadratic response surface"}
FOLDS = 10
SUSPECT = 0.10


@dataclass(frozen=True)
class Score:
    """An output's cross-validated error. For a category, `error` is the share of wrong answers."""

    output: str
    mean: float | None
    rmse: float | None
    error: float  # the RMSE as a share of the mean

    @property
    def suspect(self) -> bool:
        return self.error > SUSPECT


@dataclass(frozen=True)
class Training:
    """All that a surrogate is made from. This is what is stored, and it is fitted again on loading."""

    method: str
    seed: int
    n_points: int
    n_errors: int
    points: Mapping[str, list[float]]  # those at which the function answered in full
    scalars: Mapping[str, list[float]]
    categories: Mapping[str, list[str]]
    hashes: Mapping[str, str]  # of the registry, the fit and the function


@dataclass(frozen=True)
class Calibration:
    training: Training
    scores: tuple[Score, ...]
    held_out: Mapping[str, list[float]]  # each scalar, as predicted without the point itself


def check_method(method: str) -> None:
    if method not in METHODS:
        raise CamdlError(f"There is no method {method!r}.", hint=did_you_mean(str(method), METHODS))


class _Scalar:
    """Regression in logs for a positive output. Predictions keep to [0, 1] or [0, ∞) if the data did."""

    def __init__(self, method: str, x: Floats, y: Floats) -> None:
        self._logged = bool((y > 0).all())
        self._limits = (0, 1 if y.max() <= 1 else math.inf) if y.min() >= 0 else (-math.inf, math.inf)
        y = np.log(y) if self._logged else y
        self._centre, self._spread = y.mean(), y.std() or 1.0
        self._model = _regressor(method, x.shape[1]).fit(x, (y - self._centre) / self._spread)

    def predict(self, x: Floats) -> Floats:
        y = self._centre + self._spread * self._model.predict(x)
        return np.clip(np.exp(y) if self._logged else y, *self._limits)


def _regressor(method: str, dimensions: int) -> Any:
    from sklearn.gaussian_process import GaussianProcessRegressor, kernels
    from sklearn.linear_model import RidgeCV
    from sklearn.pipeline import make_pipeline
    from sklearn.preprocessing import PolynomialFeatures

    if method == "quadratic":
        return make_pipeline(PolynomialFeatures(2, include_bias=False), RidgeCV(np.logspace(-6, 2, 9)))
    smooth = kernels.ConstantKernel(1.0, (1e-4, 1e3)) * kernels.RBF(np.full(dimensions, 3.0), (0.3, 1e2))
    # The linear term carries a trend past the outermost points, where an RBF alone would sink to the mean.
    trend = kernels.ConstantKernel(0.3, (1e-4, 1e2)) * kernels.DotProduct(1.0, "fixed")
    return GaussianProcessRegressor(smooth + trend + kernels.WhiteKernel(1e-2, (1e-7, 1.0)))


def _predictor(method: str, x: Floats, y: Any) -> Any:
    from sklearn.dummy import DummyClassifier
    from sklearn.exceptions import ConvergenceWarning
    from sklearn.linear_model import LogisticRegression

    check_stop()
    # A length scale at its bound only means that a parameter does not matter. The score is the judge.
    with silenced(ConvergenceWarning):
        if y.dtype.kind == "f":
            return _Scalar(method, x, y)
        return (LogisticRegression(C=100) if len(set(y)) > 1 else DummyClassifier()).fit(x, y)


class _Features:
    """Parameters as standard scores, in logs where they are positive."""

    def __init__(self, points: Mapping[str, list[float]]) -> None:
        self.names = list(points)
        raw = np.array(list(points.values())).T
        self._least = raw.min(axis=0)
        unscaled = self._unscaled(raw)
        self._centre, self._spread = unscaled.mean(axis=0), unscaled.std(axis=0)
        self._spread[self._spread == 0] = 1
        self.of_points = self.of(raw)

    def _unscaled(self, raw: Floats) -> Floats:
        logs = np.log(np.maximum(raw, np.where(self._least > 0, self._least / 100, 1)))
        return np.where(self._least > 0, logs, raw)

    def of(self, raw: Floats) -> Floats:
        return (self._unscaled(raw) - self._centre) / self._spread


def _targets(training: Training) -> dict[str, Any]:
    scalars = {name: np.array(values, float) for name, values in training.scalars.items()}
    return scalars | {name: np.array(values) for name, values in training.categories.items()}


class Emulator:
    """Called like the function that it stands in for."""

    def __init__(self, calibration: Calibration) -> None:
        self.calibration, training = calibration, calibration.training
        self._features = _Features(training.points)
        self._predictors = {
            name: _predictor(training.method, self._features.of_points, y)
            for name, y in _targets(training).items()
        }

    def __call__(self, params: Mapping[str, float]) -> dict[str, float | str]:
        if missing := [name for name in self._features.names if name not in params]:
            raise CamdlError(f"The surrogate needs {', '.join(missing)}.", hint="Give each a value.")
        x = self._features.of(np.array([[params[name] for name in self._features.names]], float))
        return {name: predictor.predict(x)[0].item() for name, predictor in self._predictors.items()}


def calibrate(training: Training) -> Calibration:
    """Ten-fold cross-validation, with everything fitted afresh in each fold."""
    x = _Features(training.points).of_points
    folds = np.arange(len(x)) % FOLDS
    scores, held_out = [], {}
    for name, y in _targets(training).items():
        predicted = y.copy()
        for fold in np.unique(folds):
            out = folds == fold
            predicted[out] = _predictor(training.method, x[~out], y[~out]).predict(x[out])
        if name in training.categories:
            scores.append(Score(name, None, None, float(np.mean(predicted != y))))
            continue
        mean, rmse = float(y.mean()), float(np.sqrt(np.mean((predicted - y) ** 2)))
        scores.append(Score(name, mean, rmse, rmse / abs(mean) if mean else math.inf if rmse else 0.0))
        held_out[name] = predicted.tolist()
    return Calibration(training, tuple(scores), held_out)
