"""Point estimators, used as starting points and for comparison."""
