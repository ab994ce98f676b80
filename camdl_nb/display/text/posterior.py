"""A sampler's findings as plain text."""

from collections.abc import Iterator, Mapping

from camdl_nb.display.text import words
from camdl_nb.inference.mcmc.posterior import Acceptance, Noise, Posterior

VERDICTS = {
    "pass": "✓ PASS",
    "marginal": "⚠ MARGINAL",
    "fail": "✗ FAIL",
    "heuristic": "⚠ HEURISTIC, not a posterior",
}
HEADER = ("parameter", "mean", "sd", "2.5%", "median", "97.5%", "R-hat", "bulk ESS", "tail ESS")


def mixing_words(posterior: Posterior) -> str:
    rhat, ess = words.fixed(posterior.rhat, 3), words.fixed(posterior.ess, 0)
    return f"largest R-hat {rhat}, smallest ESS {ess}, {posterior.acceptance:.1%} accepted"


def verdict_words(posterior: Posterior) -> str:
    return f"{VERDICTS[posterior.verdict]} ({mixing_words(posterior)})"


def noise_words(noise: Noise) -> str:
    return (
        f"the log-likelihood has sd {words.fixed(noise.sd, 2)} with {noise.particles:,} particles; "
        f"about {noise.advised_particles:,} would be most efficient"
    )


def acceptance_words(locations: Mapping[str, Acceptance]) -> str:
    def span(shares: list[float]) -> str:
        return " to ".join(dict.fromkeys(f"{share:.1%}" for share in (min(shares), max(shares))))

    each = locations.values()
    local, overall = span([at.chimeric_chain for at in each]), span([at.global_chain for at in each])
    return f"chimeric {local}, global {overall}"


def rows(posterior: Posterior) -> Iterator[tuple[str, ...]]:
    """Under `HEADER`."""
    for name, each in posterior.marginals.items():
        law = map(words.short, (each.mean, each.sd, each.low, each.median, each.high))
        yield (
            name,
            *law,
            words.fixed(each.rhat, 3),
            words.fixed(each.ess_bulk, 0),
            words.fixed(each.ess_tail, 0),
        )


def _aligned(table: list[tuple[str, ...]]) -> list[str]:
    return [f"  {line}" for line in words.aligned(table)]


def blocks(posterior: Posterior) -> Iterator[list[str]]:
    """For `camdl fit summary`."""
    yield [
        f"mixing:       {verdict_words(posterior)}",
        *([f"particles:    {noise_words(posterior.noise)}"] if posterior.noise else []),
    ]
    title = "posterior" if posterior.exact else "the slots' last global values"
    yield [
        f"{title} ({posterior.n_draws:,} draws; R-hat is rank-normalised and split)",
        *_aligned([HEADER, *rows(posterior)]),
    ]
    if posterior.locations:
        shares = [
            (name, f"{at.chimeric_chain:.1%}", f"{at.global_chain:.1%}")
            for name, at in posterior.locations.items()
        ]
        yield ["acceptance by location", *_aligned([("location", "chimeric", "global"), *shares])]
