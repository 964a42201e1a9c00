"""Mixture regression: covariates on the scale of time and on the weights."""
