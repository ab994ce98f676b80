"""The budgets that a fit gets when it names none. Each entry is a stage's table, as in fit.toml."""

from typing import Any

# `cn.fit` without `stages`, and `camdl demo`.
QUICK_STAGES: dict[str, dict[str, Any]] = {
    "scout": {
        "algorithm": "if2",
        "chains": 16,
        "particles": 1000,
        "iterations": 120,
        "cooling": 0.65,  # ends at an eighth of the first step, so that the chains' scores agree
        "gate": {"a_thresh": 1.05},
    },
    "refine": {
        "algorithm": "if2",
        "starts_from": "scout",
        "chains": 8,
        "particles": 2000,
        "iterations": 240,
        "cooling": 0.98,  # its steps are small already, and smaller ones would mix too slowly for Â
        "gate": {"a_thresh": 1.05},
    },
}

# A fit file without [stages], and `camdl fit scout`, `refine` and `validate`.
# Refine needs wide steps for its chains to mix in 50 iterations. Validate's narrow ones remove their bias.
NAMED_STAGE_KEYS: dict[str, dict[str, Any]] = {
    "scout": {
        "chains": 8,
        "particles": 500,
        "iterations": 30,
        "cooling": 0.5,
        "gate": {"a_thresh": 1.1},
    },
    "refine": {
        "chains": 4,
        "particles": 1000,
        "iterations": 50,
        "cooling": 0.95,
        "rw_sd_scale": 3.0,
        "gate": {"a_thresh": 1.1},
    },
    "validate": {
        "chains": 4,
        "particles": 5000,
        "iterations": 100,
        "cooling": 0.95,
        "gate": {"a_thresh": 1.1},
    },
}

# On the usual time scale of 50, the default scout's 30 iterations end with steps so wide that its
# chains' scores fail the gate about half the time.
DEFAULT_SCOUT_COOLING = {"cooling_target_iters": 22}
