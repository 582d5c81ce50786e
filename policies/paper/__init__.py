"""The method of Suriyanarayanan, Paruchuri and Varma: rotate among max flows that share few roads.

Read `corridor_graph.py` and `max_flow.py` first, then Algorithm 1 in `chain/`, and Algorithm 2 in `sampler.py`.
`ffa.py` and `k_pmfa.py` are the paper's baselines. `bound.py` and `overlap.py` go beyond the paper.
"""
