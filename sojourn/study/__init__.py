"""One log analysed: a law for each state, the checks of the model, and readiness."""

from sojourn.inference.markov import MarkovTest, markov_test
from sojourn.study.analysis import analyze
from sojourn.study.saved.store import load
from sojourn.study.study import Study

__all__ = ["MarkovTest", "Study", "analyze", "load", "markov_test"]
