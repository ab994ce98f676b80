"""Quick fits of the school model and its variations."""

import camdl_nb as cn
from tests.paths import CASES

MODEL, DATA = CASES / "school/sir.camdl", CASES / "school/in_bed.tsv"
SIR = MODEL.read_text()
NEGBIN = SIR.replace("poisson(rate = projected)", "neg_binomial(mean = projected, r = k)").replace(
    "  N0 ", "  k : positive in [1.0, 1000.0]\n  N0 ", 1
)
# Only the product of contacts and chance reaches the likelihood.
RIDGE = SIR.replace("beta * S", "contacts * chance * S").replace(
    "beta  : rate in [0.5, 5.0]", "contacts : rate in [4.0, 40.0]\n  chance : probability in [0.01, 0.9]"
)
_CHECKS = {"loglik_eval": {"n_particles": 2000, "n_replicates": 2}, "dt_check": {"enabled": False}}
STAGES = {
    "scout": {"chains": 3, "particles": 300, "iterations": 30, "cooling": 0.3, **_CHECKS},
    "refine": {"chains": 2, "particles": 1000, "iterations": 40, **_CHECKS},
}


def fit_school(folder, text=SIR, data=DATA, *, dt=0.5, fixed=None, **options):
    model, fixed = cn.Model.parse(text), fixed or {"N0": 763, "I0": 3}
    options = {
        "estimate": [name for name in model.parameters if name not in fixed],
        "stages": STAGES,
        **options,
    }
    return cn.fit(
        model,
        data,
        fixed=fixed,
        dt=dt,
        output_dir=folder,
        allow_nonconverged_scout=True,
        progress="none",
        **options,
    )
