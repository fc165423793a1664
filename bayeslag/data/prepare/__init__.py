"""From a panel to what the estimators take: transforms, folds and moments."""
