"""The delay structure's sampler."""
