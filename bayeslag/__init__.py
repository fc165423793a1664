"""What drives what in a table of time series, and how sure you can be."""

__version__ = "0.1.0"
