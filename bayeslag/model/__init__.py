"""The random-delay model: its parameters, simulator, priors and likelihoods."""
