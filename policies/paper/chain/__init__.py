"""The Markov chain over max flows: the paper's M_flow, with four more moves for real roads.

`state.py` says what a state is, `moves.py` proposes others, and `kernel.py` accepts them by Metropolis-Hastings.
"""
