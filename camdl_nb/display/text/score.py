"""A particle filter's result as text."""

from camdl_nb.display.text.words import counted
from camdl_nb.inference.convergence import LOW_ESS
from camdl_nb.inference.pfilter import Score
from camdl_nb.inference.problem import Problem


def score_text(problem: Problem, score: Score) -> str:
    replicates, lowest = len(score.logliks), score.ess.min(axis=0)
    error = f" ± {score.se:.3f}" if replicates > 1 else ""
    effort = f"{counted(replicates, 'filter')} of {counted(score.particles, 'particle')}"
    worst = score.times[lowest.argmin()]
    lines = [
        f"loglik  {score.loglik:.3f}{error}  ({effort}, {problem.backend}, dt = {problem.dt:g})",
        f"ESS     mean {score.ess.mean():.0f}, min {lowest.min():.0f} (at t = {worst:g})",
    ]
    if 0 < lowest.min() < LOW_ESS * score.particles:
        lines.append(
            "⚠ Few particles explain that observation, so the estimate is noisy. Try more particles."
        )
    return "\n".join(lines)
