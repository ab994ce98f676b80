"""From fit.toml, or the same keys in Python, to checked inputs and their standard copy."""
