"""Our filter and IF2 beside pypomp's and pomp's, in one run on one core.

Run: python benchmarks/peers.py [--pypomp-python PATH] [--write-docs]

A peer that is not installed is left out. The exit status is 1 if the log-likelihoods disagree.
"""

import argparse
import math
import re
import statistics
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path

import cases

PEERS = Path(__file__).parent / "peers"
OURS = "camdl_nb"


@dataclass(frozen=True)
class Timing:
    filter_ns: float  # for each particle-step
    if2_ns: float
    logliks: list[float]

    @property
    def loglik(self) -> tuple[float, float]:
        return statistics.mean(self.logliks), statistics.stdev(self.logliks) / math.sqrt(len(self.logliks))


def ours(case: cases.Case) -> Timing:
    repeats = 3 * case.repeats
    (filtering, logliks), (iterating, _) = cases.timed(case.filter, repeats), cases.timed(case.if2(), repeats)
    return Timing(1e9 * filtering / case.particle_steps, 1e9 * iterating / case.particle_steps, logliks)


def theirs(peer: str, command: list[str], name: str, case: cases.Case) -> dict[str, Timing]:
    arguments = [name, str(cases.CASES), str(case.particles), str(case.repeats)]
    try:
        printed = subprocess.run(command + arguments, capture_output=True, text=True, check=True).stdout
    except (OSError, subprocess.CalledProcessError) as error:
        print(f"{peer} is left out: {str(getattr(error, 'stderr', error)).strip()[-300:]}", file=sys.stderr)
        return {}
    version, *numbers = printed.splitlines()[-1].split()
    filtering, iterating, *logliks = map(float, numbers)
    scale = 1e9 / case.particle_steps
    return {f"{peer} {version}": Timing(scale * filtering, scale * iterating, logliks)}


def table(results: dict[str, dict[str, Timing]]) -> str:
    lines = ["| Case | Package | Filter | IF2 | Log-likelihood |", "|---|---|--:|--:|--:|"]
    for name, timings in results.items():
        for package, timing in timings.items():
            pairs = (timing.filter_ns, timings[OURS].filter_ns), (timing.if2_ns, timings[OURS].if2_ns)
            times = [f"{ns:,.1f}" + f" ({ns / base:.1f}×)" * (package != OURS) for ns, base in pairs]
            loglik = "{:.2f} ± {:.2f}".format(*timing.loglik) if len(timings) > 1 or name == "patches" else ""
            lines.append(f"| {name} | {package} | {times[0]} | {times[1]} | {loglik} |")
    return "\n".join(lines)


def chart(results: dict[str, dict[str, Timing]]) -> str:
    """Each case's filters as bars, in a grey that reads on light and dark pages."""
    marks, y = [], 0
    for name, timings in ((name, timings) for name, timings in results.items() if len(timings) > 1):
        y += 26
        marks.append(f'<text x="0" y="{y}" font-weight="600">{name}: nanoseconds per particle-step</text>')
        longest = max(timing.filter_ns for timing in timings.values())
        for package, timing in timings.items():
            y, width = y + 24, 400 * timing.filter_ns / longest
            colour, ratio = (
                "#0072b2" if package == OURS else "#a6adb5",
                timing.filter_ns / timings[OURS].filter_ns,
            )
            label = (
                f"{timing.filter_ns:.1f}"
                if package == OURS
                else f"{timing.filter_ns:.0f} ({ratio:.1f}× ours)"
            )
            marks.append(f'<text x="112" y="{y}" text-anchor="end">{package}</text>')
            marks.append(
                f'<rect x="120" y="{y - 13}" width="{width:.1f}" height="17" rx="2" fill="{colour}"/>'
            )
            marks.append(f'<text x="{126 + width:.0f}" y="{y}">{label}</text>')
        y += 10
    style = 'font-family="system-ui, sans-serif" font-size="13" fill="#768390"'
    return "\n".join(
        [f'<svg xmlns="http://www.w3.org/2000/svg" width="640" height="{y}" {style}>', *marks, "</svg>\n"]
    )


def disagreements(results: dict[str, dict[str, Timing]]) -> list[str]:
    found = []
    for name, timings in results.items():
        loglik, se = timings[OURS].loglik
        for package, timing in timings.items():
            if abs(timing.loglik[0] - loglik) > 4 * math.hypot(se, timing.loglik[1]):
                found.append(f"{package} differs from us on {name} by over four standard errors.")
    return found


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--pypomp-python", default=sys.executable, help="a Python that has pypomp")
    parser.add_argument("--write-docs", action="store_true", help="update the table and chart in docs/")
    options = parser.parse_args()
    cases.use_one_core()
    results = {}
    for name, case in ("school", cases.school()), ("london", cases.london()):
        results[name] = {OURS: ours(case)}
        results[name] |= theirs("pypomp", [options.pypomp_python, str(PEERS / "pypomp_side.py")], name, case)
        results[name] |= theirs("pomp", ["Rscript", str(PEERS / "pomp_side.R")], name, case)
    results["patches"], results["774 patches"] = {OURS: ours(cases.patches())}, {OURS: ours(cases.spatial())}
    print(f"Nanoseconds per particle-step on one core of {cases.processor()}\n\n{table(results)}")
    if found := disagreements(results):
        sys.exit("\n".join(found))
    if options.write_docs:
        page = cases.ROOT / "docs" / "performance.md"
        page.write_text(re.sub(r"\| Case \| Package .*\n(\|.*\n)+", table(results) + "\n", page.read_text()))
        (cases.ROOT / "docs" / "images" / "speed.svg").write_text(chart(results))


if __name__ == "__main__":
    main()
