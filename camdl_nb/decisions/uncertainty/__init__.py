"""Carrying the uncertainty of parameters through a function to the outputs that a decision rests on."""
