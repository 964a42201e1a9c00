"""Covariates in a study: on the laws, the means and the next state, and so on readiness."""
