"""A model at given values: where they come from, and the tables that result."""
