"""The direct structure: edges at any lag, averaged over explanations of what else is going on."""
