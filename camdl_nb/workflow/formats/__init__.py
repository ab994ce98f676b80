"""Our records as JSON and TOML, their hashes, and the reading of TOML keys."""
