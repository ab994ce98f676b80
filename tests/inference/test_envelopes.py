import numpy as np
import pytest
from scipy import stats

from camdl_nb.inference.envelopes import predictive_check
from camdl_nb.inference.problem import Problem
from camdl_nb.language.load import parse_model
from camdl_nb.tables.series import Series

# Nothing moves, so the readings are independent draws from one known law.
STILL = parse_model("""
compartments { A, B }
parameters { k : rate }
transitions { go : A --> B @ k * A }
init { A = 100 }
observations {
  y : { projected = prevalence(A)  every = 1 'days  likelihood = gaussian(mean = projected, sd = 10) }
}
""")
REPLICATES = 4000


def check_of(values):
    data = {"y": Series(np.arange(1.0, len(values) + 1), np.array(values, float))}
    return predictive_check(Problem(STILL, data), {"k": 0.0}, REPLICATES, seed=1)


def test_the_envelope_holds_the_quantiles_of_the_observation_law():
    envelope = check_of([100] * 10).envelopes["y"]
    for share, found in (0.05, envelope.low), (0.5, envelope.median), (0.95, envelope.high):
        exact = stats.norm.ppf(share, 100, 10)
        error = np.sqrt(share * (1 - share) / REPLICATES) / stats.norm.pdf(exact, 100, 10)
        assert np.abs(found - exact).max() < 4 * error


@pytest.mark.parametrize(("misses", "verdict"), [(0, "pass"), (4, "pass"), (7, "fail")])
def test_independent_misses_are_judged_as_a_binomial(misses, verdict):
    check = check_of([150] * misses + [np.nan] * 3 + [100] * (20 - misses))
    assert (check.misses, check.observations, check.verdict) == (misses, 20, verdict)
    assert (check.expected_misses, check.misses_sd) == pytest.approx(
        (stats.binom.mean(20, 0.1), stats.binom.std(20, 0.1))
    )
    tail = stats.binom.sf(misses - 1, 20, 0.1)
    assert abs(check.share_as_bad - tail) <= 4 * np.sqrt(tail * (1 - tail) / REPLICATES)
