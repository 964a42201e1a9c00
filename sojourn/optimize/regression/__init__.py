"""Mixtures whose locations and log weights are linear in covariates."""
