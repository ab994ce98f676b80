"""From a fit to a decision: batches, sensitivity, uncertainty and the value of information."""
