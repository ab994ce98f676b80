"""Filters, optimisers, samplers and their diagnostics: arrays in, frozen records out."""
