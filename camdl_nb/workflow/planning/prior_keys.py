"""A prior in a fit file, such as prior = { log_normal = { mu = 0, sigma = 1 } }."""

import math

from camdl_nb.language.parameters import ANY_SIGN, PRIORS
from camdl_nb.support.errors import did_you_mean
from camdl_nb.workflow.formats.keys import Table

_FILE_NAMES = {"normal": ("mean", "sd")}  # where a fit file's names are not the model's


def read_prior(table: Table) -> dict[str, dict[str, float]]:
    """{family: arguments}, in the model language's order. A uniform prior's ends default to the bounds."""
    if len(table.values) != 1:
        cause = f"A prior has one family, and this has {len(table.values)}."
        raise table.error(None, cause, "Write it as prior = { log_normal = { mu = 0, sigma = 1 } }.")
    [family] = table.names()
    if family == "fixed":
        raise table.error(family, "A fixed value is not a prior.", "Move the parameter to [fixed].")
    if family not in PRIORS:
        raise table.error(family, f"There is no family of priors '{family}'.", did_you_mean(family, PRIORS))
    given = table.table(family)
    if family == "uniform" and not given.values:
        return {family: {}}
    keys = PRIORS[family] if PRIORS[family][0] in given else _FILE_NAMES.get(family, PRIORS[family])
    args = {key: given.number(key, above=-math.inf if key in (*ANY_SIGN, "mean") else 0) for key in keys}
    given.finish()
    if family == "uniform" and args["lower"] >= args["upper"]:
        raise given.error(
            "lower", "A uniform prior needs lower below upper.", "Swap them, or widen the range."
        )
    return {family: args}
