"""Records to text, HTML cards, plots and dashboards. Computes no statistics."""
