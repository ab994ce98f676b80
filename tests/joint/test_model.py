"""The roll-forward, the heads and the loss, against outside witnesses."""

import jax
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.integrate import solve_ivp
from scipy.stats import gamma as gamma_law

from camdl_nb.joint.assumptions import LAGS, MORTALITY, starting_kernels
from camdl_nb.joint.curriculum import real_batch, synthetic_share
from camdl_nb.joint.dataset import CASES, DEATHS, HOSPITAL, mixing_matrix
from camdl_nb.joint.heads import Emission, Heads, convolve, emit, variant_factors
from camdl_nb.joint.loss import TERMS
from camdl_nb.joint.physics import MAX_CORRECTION, TOLERATED, Rates, physics_loss, roll_forward
from camdl_nb.joint.settings import Settings
from camdl_nb.joint.training import Trainer
from camdl_nb.joint.windows import Windows, batch_size

DAYS = 120
roll = jax.jit(roll_forward)


def steady(beta, gamma, mu, correction=0.0):
    rates = Rates(*(np.full((1, DAYS), rate, np.float32) for rate in (beta, gamma, mu, correction)))
    return roll(np.float32([[9.9e5], [1e4], [0], [0]]), rates)


@settings(derandomize=True, deadline=None, max_examples=60)
@given(seed=st.integers(0, 10**6), harshness=st.sampled_from([0.3, 2.0, 50.0]))
def test_people_are_conserved_and_never_negative(seed, harshness):
    rng = np.random.default_rng(seed)
    initial = np.float32(10 ** rng.uniform(2, 7) * rng.dirichlet([0.3] * 4))[:, None]
    ranges = [(0, harshness), (0.05, 0.5), (0, 0.05), (-harshness, harshness)]
    epidemic = roll(initial, Rates(*(np.float32(rng.uniform(*ends, (1, DAYS))) for ends in ranges)))
    states = np.array(epidemic[:4])
    assert states.min() >= 0
    assert states.sum(axis=0) == pytest.approx(float(initial.sum()), rel=DAYS * 2.0**-23)


def test_the_roll_forward_follows_the_sird_equations():
    def slopes(_, state, beta=0.03, gamma=0.02, mu=0.001):
        s, i = state[:2]
        return [-beta * s * i / 1e6, beta * s * i / 1e6 - (gamma + mu) * i, gamma * i, mu * i]

    exact = solve_ivp(slopes, (0, DAYS - 1), [9.9e5, 1e4, 0, 0], rtol=1e-9).y[:, -1]
    # Euler's relative error is about the growth rate, here under 0.01 a day.
    assert np.array(steady(0.03, 0.02, 0.001)[:4])[:, 0, -1] == pytest.approx(exact, rel=0.01)


def test_the_physics_loss_measures_the_bounded_correction():
    assert physics_loss(steady(0.15, 0.14, 0.001)) == 0
    corrected = steady(0.15, 0.14, 0.001, correction=-0.2)
    s, i = np.array(corrected.susceptible[0], float), np.array(corrected.infectious[0], float)
    residual = np.diff(i) - (0.15 * s * i / 1e6 - 0.141 * i)[:-1]
    assert physics_loss(corrected) == pytest.approx(np.mean((residual / i[:-1] / TOLERATED) ** 2), rel=1e-3)
    pushed = steady(0.05, 0.14, 0.001, correction=1e6)
    assert np.array(pushed.residual) / np.array(pushed.infectious) == pytest.approx(MAX_CORRECTION, rel=1e-4)


def test_kernels_start_as_gamma_densities_and_stay_positive_and_normalised():
    start = starting_kernels(Settings(), occupancy=False)
    density = gamma_law(5, scale=2).pdf(np.arange(21))
    assert start[HOSPITAL, :21] == pytest.approx(density / density.sum(), abs=1e-4)
    beds = starting_kernels(Settings(hospital_stay=4), occupancy=True)
    assert (beds - start)[HOSPITAL] @ np.arange(LAGS) == pytest.approx(3, abs=0.02)  # the mean of a geometric
    heads = jax.tree.map(lambda leaf: np.random.default_rng(1).normal(0, 3, leaf.shape), Heads(2, 2))
    learned = np.array(jax.jit(Heads.emission)(heads, start, np.zeros(4), 1.0).kernels)
    assert ((learned > 0) == (start > 0)).all()
    assert learned.sum(axis=1) == pytest.approx(1)


def test_the_convolution_is_causal():
    kernels, series = starting_kernels(Settings(), True), np.random.default_rng(2).random((1, LAGS + 30, 4))
    expected = [np.convolve(series[0, :, head], kernels[head])[LAGS : LAGS + 30] for head in range(4)]
    assert pytest.approx(np.array(expected), rel=1e-5) == np.array(jax.jit(convolve)(kernels, series))[0].T


def test_a_steady_epidemic_gives_steady_signals_from_the_first_day():
    emission = Emission(starting_kernels(Settings(), True), np.zeros((1, 4)), np.array([1, 0.5]), np.ones(2))
    factors = jax.jit(variant_factors)(emission, np.tile([0.2, 0.8], (1, 30, 1)))
    signals = jax.jit(emit)(emission, np.full((1, 30), 100.0), np.full((1, 30), 300 * MORTALITY), factors)
    assert np.array(signals[0]) == pytest.approx(np.tile([100, 60, 100, 300], (30, 1)), rel=1e-5)


def test_mixing_keeps_the_strongest_links_and_leaves_islands_alone():
    flows = np.array([[9, 1, 2, 0], [0, 0, 0, 0], [1, 0, 0, 0], [0, 0, 0, 5.0]])
    assert mixing_matrix(flows)[[0, 3]].tolist() == [[0, 0.25, 0.75, 0], [0, 0, 0, 0]]
    assert mixing_matrix(flows, neighbours=1)[0].tolist() == [0, 0, 1, 0]


def test_the_curriculum_moves_to_95_percent_real_data():
    assert [synthetic_share(step, 100) for step in (0, 10, 30, 60, 150)] == [1, 0.8, 0.5, 0.05, 0.05]


def test_masked_values_never_reach_a_gradient(data):
    dataset = data._dataset.keeping(np.arange(4) != DEATHS)
    trainer = Trainer(dataset, Settings(steps=10))
    batch = real_batch(Windows(dataset, 1.0), np.linspace(20, 299, batch_size(6)).astype(int))

    def gradient(hidden, scale=1):
        inputs, targets = (
            part._replace(rates=np.where(part.seen, scale * part.rates, hidden)) for part in batch[:2]
        )
        state, terms = trainer._apply(batch._replace(inputs=inputs, targets=targets), trainer._in_heads)
        assert terms[TERMS.index("deaths")] == 0 < terms[CASES]
        return np.array(state.adam.mu)

    reference = gradient(0)
    assert np.isfinite(reference).all()
    assert all((gradient(hidden) == reference).all() for hidden in (np.nan, np.inf, -5, 1e30))
    assert (gradient(0, scale=2) != reference).any()
