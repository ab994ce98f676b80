"""Carrying out a fit: its directory, then each seed and dataset, then each stage."""
