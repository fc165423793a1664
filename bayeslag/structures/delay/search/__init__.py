"""The delay structure's modes and their Gaussian approximation."""
