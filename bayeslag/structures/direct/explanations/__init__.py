"""Which explanations of the data are fitted, and how much weight each gets."""
