"""The topics and headline numbers of a sampler's stage."""

import math
from functools import partial

from camdl_nb.display.cards import results
from camdl_nb.display.charts import posterior as charts
from camdl_nb.display.charts import series
from camdl_nb.display.fit.topic import Topic
from camdl_nb.display.kit import html
from camdl_nb.display.kit.html import Html, number
from camdl_nb.display.kit.palette import Status
from camdl_nb.display.text import posterior as posterior_text
from camdl_nb.display.text import words
from camdl_nb.inference.mcmc.posterior import BEST_NOISE, LOUD_NOISE, Posterior
from camdl_nb.workflow.review import sampler_evidence
from camdl_nb.workflow.review.evidence import REPLICATES, Evidence
from camdl_nb.workflow.stages.priors import prior_check, priors_of
from camdl_nb.workflow.store.draws import read_draws

MOST_PAIRS = 6
STATUS: dict[str, Status] = {"pass": "pass", "marginal": "warn", "fail": "fail", "heuristic": "warn"}
_CONCERNS = {
    "marginal": "These draws give a rough picture only: run the chains for longer.",
    "fail": "Do not use these draws: the chains have not mixed.",
    "heuristic": "These draws come from a heuristic, and are not a posterior.",
}


def _posterior(evidence: Evidence) -> Posterior | None:
    return evidence.result.posterior if evidence.result else None


def numbers(posterior: Posterior, most: int) -> Html:
    tiles: dict[str, object] = {
        name: (number(each.median), html.muted(f"{number(each.low, 3)} to {number(each.high, 3)}"))
        for name, each in list(posterior.marginals.items())[:most]
    }
    if posterior.exact:
        tiles["R-hat"] = (number(posterior.rhat, decimals=3), html.muted("largest"))
        tiles["effective draws"] = (
            number(posterior.ess, decimals=0),
            html.muted(f"fewest, of {posterior.n_draws:,}"),
        )
    else:
        tiles["global acceptance"] = (
            f"{posterior.acceptance:.1%}",
            html.muted(words.counted(posterior.n_chains, "slot")),
        )
    return html.key_numbers(tiles)


def numbers_so_far(evidence: Evidence, most: int) -> Html:
    kept, names = sampler_evidence.settled(evidence), list(evidence.setup.estimated)[:most]
    tiles: dict[str, object] = {
        name: (
            number(kept.select(name).median().item(), 3),
            html.muted("so far" if math.isnan(rhat) else f"R-hat {rhat:.2f} so far"),
        )
        for name, rhat in sampler_evidence.rhat_so_far(evidence, names).items()
    }
    warming = kept["step"][0] <= evidence.setup.keys["burn_in"]
    tiles["accepted"] = (
        f"{kept['accepted'].to_numpy().mean():.0%}",
        html.muted("in the burn-in" if warming else "since the burn-in"),
    )
    return html.key_numbers(tiles)


def marginals(evidence: Evidence) -> Topic | None:
    if not (posterior := _posterior(evidence)):
        return None
    draws, laws = read_draws(evidence.stage), evidence.stage.finished().details["priors"]
    rows: list[tuple[object, ...]] = [
        (
            html.code(name),
            each.mean,
            number(each.sd, 3),
            each.low,
            each.median,
            each.high,
            html.muted(laws[name]),
        )
        for name, each in posterior.marginals.items()
    ]
    rows += [
        (html.code(name), "", "", "", value, "", html.muted("fixed"))
        for name, value in evidence.setup.fixed.items()
    ]
    source = "Draws after the burn-in" if posterior.exact else "Each slot's last global value"
    prior = partial(sampler_evidence.prior_curve, evidence, priors_of(evidence.inputs))
    return Topic(
        "Posterior" if posterior.exact else "Draws",
        f"{source}. Where the bars follow the dashed prior, the data have said little about that parameter.",
        f"{posterior.n_draws:,} draws of {words.counted(len(posterior.marginals), 'parameter')}",
        charts=lambda chain: charts.marginal_charts(posterior, draws, prior, chain),
        details=html.table(["parameter", "mean", "sd", "2.5%", "median", "97.5%", "prior"], rows, limit=200),
    )


def pairs(evidence: Evidence) -> Topic | None:
    posterior = _posterior(evidence)
    if not posterior or len(posterior.marginals) < 2 or posterior.n_draws < 3:
        return None
    draws = read_draws(evidence.stage)
    strongest = sampler_evidence.strongest_pairs(draws, list(posterior.marginals), MOST_PAIRS)
    (x, y), correlation = next(iter(strongest.items()))
    return Topic(
        "Pairs",
        "The most correlated pairs. On a narrow ridge, the data pin down a mix of the two, and not each.",
        f"strongest: {x} with {y}, {number(correlation, decimals=2)}",
        charts=lambda chain: charts.pair_charts(draws, strongest, chain),
    )


def mixing(evidence: Evidence) -> Topic | None:
    if not (posterior := _posterior(evidence)):
        return None
    rows = [
        (
            html.badge(STATUS[each.verdict], html.code(name)) if posterior.exact else html.code(name),
            number(each.rhat, decimals=3),
            *(number(ess, decimals=0) for ess in (each.ess_bulk, each.ess_tail)),
            number(each.mcse, 2),
        )
        for name, each in posterior.marginals.items()
    ]
    return Topic(
        "Mixing",
        "R-hat (rank-normalised and split, so not IF2's Â) is near 1 when all halves of all chains look "
        "alike. The ESS is how many independent draws would be as good, for the centre (bulk) and for "
        "the interval (tail)."
        + " They describe the global chains here, and cannot make a heuristic right."
        * (not posterior.exact),
        posterior_text.mixing_words(posterior),
        STATUS[posterior.verdict],
        _CONCERNS.get(posterior.verdict, ""),
        lambda _: charts.mixing_charts(posterior),
        html.table(["parameter", "R-hat", "bulk ESS", "tail ESS", "error of the mean"], rows, limit=200),
    )


def acceptance(evidence: Evidence) -> Topic | None:
    if not (locations := sampler_evidence.acceptance_by_location(evidence)):
        return None
    return Topic(
        "Acceptance",
        "How often each location's parameters moved: by its own decision (chimeric), and in the chain "
        "that gives the draws (global). One far below the rest is poorly fitted, or tied to its neighbours.",
        posterior_text.acceptance_words(locations),
        charts=lambda _: [charts.acceptance_chart(locations)],
    )


def noise(evidence: Evidence) -> Topic | None:
    posterior = _posterior(evidence)
    if not (posterior and (found := posterior.noise)):
        return None
    return Topic(
        "Particles",
        "A noisy likelihood leaves the posterior exact, but makes chains stick. Time is best spent on more "
        f"iterations, with just enough particles for a standard deviation near {BEST_NOISE}.",
        posterior_text.noise_words(found),
        "pass" if found.sd <= LOUD_NOISE else "warn",
        "The likelihood is too noisy for the chains to move freely.",
    )


def prior(evidence: Evidence) -> Topic | None:
    if not _posterior(evidence):
        return None
    check = prior_check(evidence.inputs, evidence.problem, REPLICATES, evidence.setup.seed, 1)
    return Topic(
        "Prior predictive",
        results.PRIOR_EXPLAINED,
        results.misses_text(check),
        charts=lambda _: series.predictive_charts(evidence.inputs.model, check),
    )
