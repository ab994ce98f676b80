"""HTML cards of everything but a fit, which has a package of its own."""
