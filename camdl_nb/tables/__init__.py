"""Files and frames, as people save them, to clean typed tables."""
