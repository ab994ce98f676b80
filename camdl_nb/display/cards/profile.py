"""A profile as a card and as text."""

from dataclasses import replace

from camdl_nb.display.charts.profiles import curve_chart, profile_charts
from camdl_nb.display.kit import html
from camdl_nb.display.kit.html import Html, number
from camdl_nb.display.kit.palette import Status
from camdl_nb.display.text import words
from camdl_nb.inference.profile import Interval, Profile
from camdl_nb.workflow.profiles.findings import profile_frame, profile_notices

EXPLANATION = (
    "Each point holds the parameter still and refits the others. "
    "Values where the curve stays above the cutoff are compatible with the data."
)


def title_of(profile: Profile) -> str:
    return " and ".join(profile.names)


def interval_ends(interval: Interval) -> str:
    low, high = interval.low, interval.high
    if low is None:
        return "any value" if high is None else f"{number(high)} or less"
    return f"{number(low)} or more" if high is None else f"{number(low)} to {number(high)}"


def finding_of(profile: Profile) -> tuple[Status, str, list[str]]:
    if notices := list(profile_notices(profile)):
        status: Status = "fail" if notices[0].kind in ("profile_empty", "profile_higher") else "warn"
        return status, notices[0].message, [notices[0].advice, *(each.text for each in notices[1:])]
    if profile.interval:
        return (
            "pass",
            f"The data identify {title_of(profile)}: its 95% interval is {interval_ends(profile.interval)}.",
            [],
        )
    if len(profile.axes) == 2:
        return (
            "pass",
            f"The data pin down {title_of(profile)} together: their joint 95% region is closed.",
            [],
        )
    return "info", f"The sweep has {len(profile.points)} points.", []


def profile_text(profile: Profile) -> str:
    _, headline, advice = finding_of(profile)
    best = ", ".join(f"{name} = {words.short(profile.best.params[name])}" for name in profile.names)
    count, top = len(profile.points), profile.best.loglik
    lines = [f"Profile of {title_of(profile)}: {count} points, the best {top:.2f} at {best}"]
    if profile.interval and profile.curve:
        measures = (
            f"curvature {words.short(profile.interval.curvature)}, cutoff {profile.curve.cutoff:.2f} nats"
        )
        lines.append(f"{words.interval_words(profile.interval)}  ({measures})")
    return "\n  ".join([*lines, headline, *advice])


def _numbers(profile: Profile) -> Html:
    tiles: dict[str, object] = {name: (profile.estimate[name], "estimate") for name in profile.names}
    if profile.interval:
        tiles["95% interval"] = (
            interval_ends(profile.interval),
            "Monte Carlo-adjusted" if profile.curve else None,
        )
    if profile.interval and profile.curve:
        tiles["cutoff"] = (number(profile.curve.cutoff, decimals=2), "nats; 1.92 without noise")
        tiles["curvature"] = (number(profile.interval.curvature, 3), "at the peak")
    if len(profile.axes) == 2:
        tiles["correlation"] = number(profile.region.correlation, decimals=2)
    return html.key_numbers(tiles)


def profile_card(profile: Profile) -> Html:
    status, headline, advice = finding_of(profile)
    charts = profile_charts(profile)
    margins = [replace(curve_chart(each), width=370, height=165) for each in profile.marginals if each.curve]
    return html.card(
        "Profile",
        title_of(profile),
        html.verdict(status, headline, *advice),
        _numbers(profile),
        html.row(*charts, html.join(map(html.row, margins)) if margins else None),
        html.explain(EXPLANATION) if profile.interval else None,
        html.fold("Points", html.frame(profile_frame(profile)), note=len(profile.points)),
    )
