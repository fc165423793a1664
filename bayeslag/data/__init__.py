"""Tables in, panels and lagged moments out."""
