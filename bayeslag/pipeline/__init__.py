"""The way from a table to a fit: read, check, standardise, estimate, describe."""
