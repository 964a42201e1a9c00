"""Hidden Markov chains: the forward-backward scan, accelerated EM, and what conditions emit."""
