"""The Panel dashboard of a fit, in a notebook or served on its own."""
