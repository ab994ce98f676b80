"""Profile likelihoods, of a finished stage or straight from a model."""
