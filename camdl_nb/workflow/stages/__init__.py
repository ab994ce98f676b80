"""What every algorithm works with: its job, chains, starts, priors, scores, notices and files."""
