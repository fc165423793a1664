"""Forecasts, imputation and other uses of a fit on data."""
