"""The delay structure: the paper's model."""
