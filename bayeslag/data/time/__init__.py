"""Dates, clocks and the spacing of rows."""
