"""Small models and run folders that the tests of decisions share."""

import sys

import pytest

import camdl_nb as cn
from camdl_nb.cli.main import main

SIR = """
compartments { S, I, R }
parameters { beta : rate in [0.1, 5]  gamma : rate  cover : probability }
transitions {
  infection : S --> I @ beta * S * I / (S + I + R)
  recovery  : I --> R @ gamma * I
}
init { S = 490  I = 10 }
interventions { campaign : transfer(fraction = cover, from = S, to = R) at [2] }
observations {
  in_bed : { projected = prevalence(I)  every = 1 'days  likelihood = poisson(rate = projected) }
}
scenarios { masks { scale = { beta = 0.5 } } }
simulate { from = 0 'days  to = 20 'days }
"""
PARAMS = {"beta": 1.2, "gamma": 0.4, "cover": 0.5}

REGISTRY = """# Citations

C1 and C2 are invented.

## Parameter Registry

```yaml
parameters:
  - {name: mask_rr, value: 0.60, ci_low: 0.45, ci_high: 0.80, kind: relative_risk, source: C1}
  - {name: share, value: 0.30, ci_95: [0.20, 0.40], kind: proportion, source: C2}
  - {name: dose_cost, value: 12, kind: cost_usd, source: C2}
```

## Other notes
"""
OUTCOME_FN = """
def outcome_fn(params):
    cases = 1000 * params["mask_rr"] * params["share"]
    return {"cases": cases, "cost": cases * params["dose_cost"], "best": "masks" if cases < 230 else "none"}
"""


def formula(expression, *names, kind="real"):
    """A model whose final_Y, on the ode backend, is 1000 plus the expression."""
    declared = "  ".join(f"{name} : {kind}" for name in names)
    return cn.Model.parse(f"""
        compartments {{ Y : real }}
        parameters {{ {declared} }}
        init {{ Y = 1000 + {expression} }}
        ode {{ Y = 0 }}
        simulate {{ from = 0  to = 1 }}
    """)


def run_folder(folder, registry=REGISTRY, code=OUTCOME_FN):
    (folder / "models").mkdir(parents=True, exist_ok=True)
    (folder / "citations.md").write_text(registry)
    (folder / "models" / "outcome_fn.py").write_text(code)
    return folder


def entry(name, value, low, high, kind="relative_risk"):
    return {"name": name, "value": value, "ci_95": [low, high], "kind": kind, "source": "C1"}


def camdl(*arguments):
    """The command's exit status."""
    with pytest.MonkeyPatch.context() as patch, pytest.raises(SystemExit) as stopped:
        patch.setattr(sys, "argv", ["camdl", *map(str, arguments)])
        main()
    return stopped.value.code
