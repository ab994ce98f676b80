"""The IF2 stage: iterated filtering, then a clean score of each chain and the checks on the best."""

from camdl_nb.workflow.algorithms.if2.results import files
from camdl_nb.workflow.algorithms.if2.running import run
from camdl_nb.workflow.algorithms.if2.settings import check, prepare, read_settings

BACKENDS = ("chain_binomial", "tau_leap", "gillespie")

__all__ = ["BACKENDS", "check", "files", "prepare", "read_settings", "run"]
