"""Plots, and the HTML report. `sojourn.plots` is the module `plots` here."""
