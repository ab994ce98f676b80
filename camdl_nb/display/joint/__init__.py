"""Joint fits and backtests, as cards, charts and plain text."""
