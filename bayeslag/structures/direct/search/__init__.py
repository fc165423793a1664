"""From the data to each explanation's most probable sparse graph."""
