"""The Markov chain over max flows: the paper's M_flow, with four more moves for real roads.

state.py         What a state is, and the arrays that hold it.
kernel.py        One step: draw a move, and accept or refuse it by Metropolis-Hastings.
moves.py         The proposals. `face_move` is the paper's.
faces.py         The faces of the map, round which that move takes a path.
space.py         From a corridor graph to the state space.
chain.py         The class through which Python runs a chain.
diagnostics.py   Acceptance rates and the effective sample size.
"""
