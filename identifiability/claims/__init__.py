"""The claims that `verify` checks. A check takes the claimed formula, so it can be made to fail."""
