"""The direct structure: a sparse autoregression among the observed variables."""
