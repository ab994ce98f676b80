"""From fit.toml to a fit directory: plans, stages, provenance, cache and executors."""
