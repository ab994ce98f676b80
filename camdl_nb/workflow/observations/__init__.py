"""A model's data: matched to its streams, checked, and split for a holdout."""
