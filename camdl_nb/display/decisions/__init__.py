"""Batches, uncertainty and the value of information, as cards, charts and plain text."""
