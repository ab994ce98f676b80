"""The stages that draw from a posterior: `pmmh` and `chimeric`, and all that they share."""
