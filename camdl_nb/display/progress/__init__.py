"""Work that is under way: bars, meters and the log of a running fit."""
