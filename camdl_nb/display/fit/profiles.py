"""A stage's profiles as one of its topics."""

from camdl_nb.display.cards.profile import EXPLANATION, finding_of, interval_ends, title_of
from camdl_nb.display.charts.profiles import profile_charts
from camdl_nb.display.fit.topic import Topic
from camdl_nb.display.kit import html
from camdl_nb.display.kit.chart import Chart
from camdl_nb.display.kit.html import number
from camdl_nb.workflow.profiles.of_stage import saved_profiles
from camdl_nb.workflow.review.evidence import Evidence

MOST_CHARTS = 12


def profiles_topic(evidence: Evidence) -> Topic | None:
    """Those of a validate stage, and those that have since been asked for."""
    profiles = saved_profiles(evidence.stage)
    if not profiles:
        return None
    findings = [finding_of(profile) for profile in profiles]
    rows = [
        (
            html.code(title_of(profile)),
            interval_ends(profile.interval) if profile.interval else "",
            number(profile.interval.curvature if profile.interval else None, 3),
            html.badge(status, "identified" if status == "pass" else headline),
        )
        for profile, (status, headline, _) in zip(profiles, findings, strict=True)
    ]
    # A sweep is the user's own experiment, so it does not speak for the fit.
    troubles = sorted(
        found for each, found in zip(profiles, findings, strict=True) if not each.swept and found[0] != "pass"
    )

    def charts(chain: int | None) -> list[Chart]:
        return [chart for profile in profiles[:MOST_CHARTS] for chart in profile_charts(profile)[:1]]

    return Topic(
        "Profiles",
        EXPLANATION,
        f"{len(troubles)} of {len(profiles)} to look at"
        if troubles
        else ", ".join(map(title_of, profiles[:MOST_CHARTS])),
        troubles[0][0] if troubles else "pass",
        troubles[0][1] if troubles else "",
        charts,
        html.table(["parameter", "95% interval", "curvature", ""], rows),
    )
