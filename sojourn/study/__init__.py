"""One log analysed: a law for each state, the checks of the model, and readiness."""

from sojourn.study.markov import MarkovTest, markov_test

__all__ = ["MarkovTest", "markov_test"]
