"""Looking back at fits: their status, edits, evidence, recovery and comparison."""
