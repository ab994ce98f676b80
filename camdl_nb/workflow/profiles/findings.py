"""What a profile shows, as notices in words and as a table."""

import math
from collections.abc import Iterator, Sequence

import polars as pl

from camdl_nb.inference.profile import RIDGE, Profile
from camdl_nb.workflow.store.records import Notice


def profile_notices(profile: Profile) -> Iterator[Notice]:
    """The gravest first. None means that the profile can be taken at face value."""
    title, only = " and ".join(profile.names), profile.names[0] if len(profile.names) == 1 else None

    def notice(kind: str, message: str, advice: str) -> Notice:
        return Notice(f"profile_{kind}", message, advice, only)

    if profile.best.loglik == -math.inf:
        reason = profile.best.error or "No particle could explain the data."
        yield notice("empty", f"No point in the profile of {title} has a likelihood.", reason)
        return
    if profile.gain:
        place = ", ".join(f"{name} = {value:.4g}" for name, value in profile.best.params.items())
        message = (
            f"The profile of {title} rises {profile.gain:.1f} nats above the fit, which missed the maximum."
        )
        yield notice("higher", message, f"Fit again, starting from {place}.")
    if only:
        yield from (notice("open", *words) for words in _open_ends(profile))
    elif len(profile.names) == 2:
        yield from (notice("ridge", *words) for words in _ridge(profile))
    if profile.curve and profile.noisy:
        message = f"The profile of {title} is rough: its points scatter by {profile.curve.noise:.1f} nats."
        yield notice(
            "noisy", message, "The interval allows for that. More particles or starts would sharpen it."
        )
    if only and not profile.curve:
        message = f"Too few points lie near the peak of {title} to smooth, so its interval is only a bracket."
        yield notice("coarse", message, "Sweep more values between its ends.")
    if failed := [point for point in profile.points if point.error]:
        message = f"The model failed at {len(failed)} of the {len(profile.points)} points of {title}."
        yield notice("fault", message, f"The first: {failed[0].error}")


def _open_ends(profile: Profile) -> Iterator[tuple[str, str]]:
    [name], interval = profile.names, profile.interval
    if interval is None or interval.identified:
        return
    if interval.low is not None and interval.high is not None:
        others = " and ".join(profile.stoppers)
        yield (
            f"{name} is not identified: {others} can make up for it, and only a bound stops that.",
            f"Its interval rests on the bounds of {others}. Profile them together to see the ridge.",
        )
        return
    least, most = profile.values(name)[[0, -1]]
    if interval.low is not None:
        message = (
            f"The data put no upper limit on {name}: anything from {interval.low:.4g} to {most:.4g} fits."
        )
    elif interval.high is not None:
        message = (
            f"The data put no lower limit on {name}: anything from {least:.4g} to {interval.high:.4g} fits."
        )
    else:
        message = f"{name} is not identified: anything from {least:.4g} to {most:.4g} fits."
    if profile.swept:
        yield f"The sweep is too narrow to close the interval of {name}.", "Widen it, or leave it out."
    elif profile.rises_to is not None:
        yield (
            f"The profile of {name} is still rising at its bound, {profile.rises_to:.4g}: "
            "the maximum may lie beyond it.",
            "Unless no value beyond it is possible, widen it and fit again before you report either limit.",
        )
    elif (interval.low, interval.high) == (None, None):
        yield message, "Fix it from outside evidence, or profile it with another parameter to find the ridge."
    else:
        yield message, "Report the one limit. If the bound is not a real one, widen it and fit again."


def _ridge(profile: Profile) -> Iterator[tuple[str, str]]:
    region, (first, second) = profile.region, profile.names
    if abs(region.correlation) > RIDGE:
        yield (
            f"{first} and {second} trade off along a ridge (correlation {region.correlation:+.2f}).",
            "The data pin down a combination better than either. Fix one, or estimate the combination.",
        )
    if math.isnan(region.correlation):
        yield f"The grid is too coarse to show the peak of {first} and {second}.", "Use more points near it."
    if region.open_in:
        yield (
            f"The joint 95% region is open in {' and '.join(region.open_in)}.",
            "Widen the sweep." if profile.swept else "The data do not close it inside the bounds.",
        )


def profile_frame(profile: Profile) -> pl.DataFrame:
    """The profiled parameters, loglik and its se, then the other parameters as maximised."""
    columns = {name: profile.values(name) for name in profile.names}
    columns |= {"loglik": profile.logliks, "loglik_se": [point.se for point in profile.points]}  # type: ignore[dict-item]
    return pl.DataFrame(columns | {name: profile.values(name) for name in profile.others})


def seeds_frame(profiles: Sequence[Profile]) -> pl.DataFrame:
    """One sweep under several seeds: each point's mean and spread."""
    loglik = pl.col("loglik")
    columns = [loglik.mean(), loglik.std().alias("loglik_sd")]
    columns += [loglik.min().alias("loglik_min"), loglik.max().alias("loglik_max")]
    for name in profiles[0].others:
        columns += [pl.col(name).mean(), pl.col(name).std().alias(f"{name}_sd")]
    return (
        pl.concat(map(profile_frame, profiles)).group_by(profiles[0].names, maintain_order=True).agg(columns)
    )
