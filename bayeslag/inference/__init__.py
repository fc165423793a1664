"""From the NumPyro program and data to posterior draws."""
