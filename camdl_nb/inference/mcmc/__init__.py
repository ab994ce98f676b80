"""Markov chain Monte Carlo. A step moves several chains at once, and the caller owns the loop."""
