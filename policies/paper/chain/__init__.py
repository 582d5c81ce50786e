"""The Markov chain over max flows."""
