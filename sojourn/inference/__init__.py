"""Intervals, bands and goodness of fit; tests of the Markov property, dependence and trend."""
