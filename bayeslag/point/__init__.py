"""The point estimators: Algorithm 1 and its two baselines."""
