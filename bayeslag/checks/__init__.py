"""Whether a sampler converged, and whether its model describes the data."""
