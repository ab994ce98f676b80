"""Tapes, and the vector kernel that runs them."""
