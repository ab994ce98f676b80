"""Many simulations of one model: scenarios, seeds, sweeps and designs, and what they show."""
