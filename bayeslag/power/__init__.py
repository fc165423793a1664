"""How well data can show an edge: its Fisher information, and what the priors make of that."""
