"""Files too long to keep, read in one pass."""
