"""A network together with the constants of its fit: all that inference needs, and its file."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import equinox as eqx
import jax
import numpy as np

from camdl_nb.joint.assumptions import starting_kernels, starting_scales
from camdl_nb.joint.dataset import CASES, DEATHS, HEADS, HOSPITAL, WASTEWATER, Dataset
from camdl_nb.joint.encoder import parameter
from camdl_nb.joint.heads import Emission
from camdl_nb.joint.network import Network, Output, Setup
from camdl_nb.joint.settings import Settings
from camdl_nb.joint.windows import Inputs, Windows, batch_size, stack, wastewater_unit
from camdl_nb.support.stopping import check_stop


@jax.jit
def _forward(network: Network, setup: Setup, inputs: Inputs) -> Output:
    return jax.vmap(network, in_axes=(None, 0, None))(setup, inputs, np.float32(1))


@dataclass(frozen=True, eq=False)
class Forecaster:
    network: Network
    setup: Setup
    unit: float  # of wastewater

    @classmethod
    def untrained(cls, data: Dataset, settings: Settings) -> "Forecaster":
        """Every constant comes from `data`, so hand over only the days that training may see."""
        features = np.zeros((len(data.regions), 0)) if data.features is None else data.features
        spread = features.std(axis=0)
        log_scales = np.log(starting_scales(settings, data.occupancy))
        setup = Setup(
            population=parameter(data.population),
            features=parameter((features - features.mean(axis=0)) / np.where(spread > 0, spread, 1)),
            graph=parameter(settings.graph),
            gamma=parameter(1 / settings.infectious_days),
            kernels=parameter(starting_kernels(settings, data.occupancy)),
            log_scales=parameter(log_scales),
        )
        network = Network(
            np.random.default_rng([3, settings.seed]),
            regions=len(data.regions),
            variants=len(data.variants),
            features=features.shape[1],
            width=settings.width,
            layers=settings.layers,
        )
        unit = wastewater_unit(data)
        agreeing = _agreeing_scales(data, unit, log_scales)
        network = eqx.tree_at(lambda tree: tree.heads.scales, network, parameter(agreeing))
        return cls(network, setup, unit)

    def outputs(self, data: Dataset, origins: np.ndarray) -> Iterator[tuple[int, Inputs, Output]]:
        """The window at each origin, in NumPy arrays."""
        windows, size = Windows(data, self.unit), batch_size(len(data.regions))
        for start in range(0, len(origins), size):
            check_stop()
            chunk = origins[start : start + size]
            # A short last batch is filled up, since another shape would be compiled anew.
            inputs = [windows.inputs(origin) for origin in np.resize(chunk, size)]
            leaves, structure = jax.tree.flatten(
                jax.device_get(_forward(self.network, self.setup, stack(inputs)))
            )
            for at, origin in enumerate(chunk):
                yield int(origin), inputs[at], jax.tree.unflatten(structure, [leaf[at] for leaf in leaves])

    @property
    def _units(self) -> np.ndarray:
        return np.where(np.arange(len(HEADS)) == WASTEWATER, self.unit, 1.0)

    def log_rates(self, data: Dataset) -> np.ndarray:
        """The data on the network's scale."""
        return np.log1p(data.rates() / self._units)

    def rates(self, log_rates: np.ndarray) -> np.ndarray:
        """From the network's scale, with the heads as the last axis, to that of `Dataset.rates`."""
        return np.expm1(np.maximum(log_rates, 0)) * self._units

    def emission(self) -> Emission:
        return jax.device_get(jax.jit(_emission)(self.network, self.setup))

    def arrays(self) -> dict[str, np.ndarray]:
        """Every number by name, for storing."""
        named = jax.tree.leaves_with_path({"network": self.network, "setup": self.setup})
        arrays = {
            jax.tree_util.keystr(path, simple=True, separator="."): np.asarray(leaf) for path, leaf in named
        }
        return arrays | {"unit": np.array(self.unit)}

    def with_arrays(self, arrays: dict[str, np.ndarray]) -> "Forecaster":
        """The reverse of `arrays`."""
        leaves = [parameter(arrays[name]) for name in self.arrays() if name != "unit"]
        tree = jax.tree.unflatten(jax.tree.structure({"network": self.network, "setup": self.setup}), leaves)
        return replace(self, **tree, unit=float(arrays["unit"]))


def _emission(network: Network, setup: Setup) -> Emission:
    return network.heads.emission(setup.kernels, setup.log_scales, 1.0)


def anchor(data: Dataset) -> int:
    """The head whose scale stays as assumed. One must, or the number of infections is arbitrary."""
    return next(head for head in (HOSPITAL, DEATHS, CASES, WASTEWATER) if data.observed[head])


def _agreeing_scales(data: Dataset, unit: float, log_scales: np.ndarray) -> np.ndarray:
    """Logs of the factors on the starting scales that make each signal agree with the anchor on average."""
    implied = data.rates() / np.exp(log_scales)
    implied[..., WASTEWATER] /= unit
    fixed = implied[..., anchor(data)]
    factors = np.zeros(len(HEADS))
    for head in range(len(HEADS)):
        both = np.isfinite(implied[..., head] + fixed)
        ours, theirs = implied[..., head][both].sum(), fixed[both].sum()
        factors[head] = np.log(ours / theirs) if ours > 0 and theirs > 0 else 0.0
    return factors
