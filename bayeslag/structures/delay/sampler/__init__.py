"""The delay structure's usual sampler. It runs on NumPy, and so has nothing to compile."""
