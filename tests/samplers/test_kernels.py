"""The samplers on Gaussian targets. Each chain's last position is an independent draw."""

import numpy as np
import pytest
from scipy import stats

from camdl_nb.inference.mcmc.chimeric import ChimericFirst, GlobalFirst
from camdl_nb.inference.mcmc.metropolis import plain_metropolis
from camdl_nb.inference.mcmc.proposal import Tuning
from camdl_nb.inference.mcmc.target import Target
from tests.samplers.toys import Ring, run


def assert_follows_posterior(ring, positions):
    white = ring.whitened(positions)
    assert abs(white.var() - 1) < 4 * np.sqrt(2 / white.size)
    assert np.abs(white.mean(axis=0)).max() < 4 / np.sqrt(len(white))
    assert np.abs(np.cov(white.T) - np.eye(ring.size)).max() < 4.5 * np.sqrt(2 / len(white))
    assert stats.kstest(white.ravel(), "norm").pvalue > 1e-4


def test_metropolis_learns_a_narrow_ridge_from_far_away():
    ring = Ring(3, 0.5, shared=True)
    sampler = plain_metropolis(ring.target, Tuning((0.01,) * 4, shape_from=100, burn_in=700))
    state, decisions = run(sampler, np.full((500, 4), 10.0), 1000)
    assert_follows_posterior(ring, state["position"])
    assert 0.2 < decisions[700:].mean() < 0.35


def test_an_unbiased_but_noisy_likelihood_leaves_the_posterior_exact():
    ring = Ring(2, 0.5)

    def noisy(values, wanted, key):
        sd = 0.3 + 1.2 * (values[:, :1] > 0)  # scoring afresh at each step would favour the quiet side
        noise = sd * np.random.default_rng(key).standard_normal(sd.shape) - sd**2 / 2
        return ring.logliks(values).sum(axis=1, keepdims=True) + noise

    sampler = plain_metropolis(Target(ring.target.priors, noisy), Tuning((1, 1), 50, 200), noisy=True)
    assert_follows_posterior(ring, run(sampler, np.zeros((3000, 2)), 600)[0]["position"])


def test_nothing_adapts_after_the_burn_in():
    ring, starts = Ring(3, 0.3, shared=True), np.zeros((2, 4))
    sampler = ChimericFirst(ring.target, Tuning((1,) * 4, 10, 100), ring.locations)
    early, late = (run(sampler, starts, steps)[0] for steps in (100, 150))
    changed = {name for name in early if not np.array_equal(early[name], late[name])}
    assert changed == {"position", "loglik", "prior"}


@pytest.mark.parametrize(("coupling", "least_accepted"), [(0, 1), (0.05, 0.6), (0.15, 0.3)])
def test_chimeric_first_is_exact_at_thirty_locations(coupling, least_accepted):
    ring = Ring(30, coupling)
    sampler = ChimericFirst(ring.target, Tuning((2.0,) * 30), ring.locations)
    state, decisions = run(sampler, np.full((400, 30), 1.0), 200)
    assert_follows_posterior(ring, state["position"])
    assert decisions[..., 0].mean() >= least_accepted


def test_chimeric_first_is_exact_with_strong_coupling_and_a_shared_parameter():
    ring = Ring(3, 0.9, shared=True)
    sampler = ChimericFirst(ring.target, Tuning((1.0,) * 4, 50, 300), ring.locations)
    assert_follows_posterior(ring, run(sampler, np.full((1500, 4), 2.0), 500)[0]["position"])


@pytest.mark.parametrize(("prior_sd", "spread"), [(1000, 0.75), (2, 1.2)])
def test_global_first_has_the_wrong_spread_that_the_manual_reports(prior_sd, spread):
    ring = Ring(30, 0.05, prior_sd=prior_sd)
    sampler = GlobalFirst(ring.target, Tuning((2.0,) * 30), ring.locations)
    state, _ = run(sampler, np.random.default_rng(2).normal(0, 2, (100, 30)), 800)
    assert ring.whitened(state["position"]).std() == pytest.approx(spread, abs=0.07)


class Recording:
    """A generator that keeps its uniform draws."""

    def __init__(self):
        self._random, self.uniforms = np.random.default_rng(3), []

    def __getattr__(self, name):
        return getattr(self._random, name)

    def random(self, shape):
        self.uniforms.append(self._random.random(shape))
        return self.uniforms[-1]


def test_global_first_follows_the_published_steps_one_by_one():
    ring, proposals, random = Ring(4, 0.4, shared=True), [], Recording()

    def likelihood(values, wanted, key):
        proposals.append(values[0])
        return ring.logliks(values)

    def log_prior(theta):
        return stats.norm(0, 2).logpdf(theta).sum()

    sampler = GlobalFirst(Target(ring.target.priors, likelihood), Tuning((1,) * 4 + (0.2,)), ring.locations)
    state = sampler.begin(np.ones((1, 5)), random)
    overall, chimera, recorded, outcomes = np.ones(5), np.ones(5), ring.logliks(np.ones(5)), set()
    for index in range(300):
        state, _ = sampler.step(state, index, random)
        proposed, [u_global], [u_local] = proposals[-1], *random.uniforms[-2:]
        logliks = ring.logliks(proposed)
        gain = logliks.sum() + log_prior(proposed) - ring.logliks(overall).sum() - log_prior(overall)
        if min(1, np.exp(gain)) > u_global:
            overall, chimera, recorded = proposed, proposed.copy(), logliks
            outcomes.add("all")
        else:
            prior_gain = log_prior(proposed) - log_prior(chimera)
            takers = [i for i in range(4) if np.exp(logliks[i] - recorded[i] + prior_gain) > u_local[i]]
            chimera[takers], recorded[takers] = proposed[takers], logliks[takers]
            outcomes.add(len(takers))
        assert state["position"][0].tolist() == overall.tolist()
        assert state["chimeric_position"][0].tolist() == chimera.tolist()
    assert outcomes >= {"all", 0, 1, 2}
