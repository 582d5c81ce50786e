"""The method of Suriyanarayanan, Paruchuri and Varma: rotate among max flows that share few roads.

corridor_graph.py   The roads between a corridor's sources and sinks.
max_flow.py         The max flow from which sampling starts.
chain/              Algorithm 1: the Markov chain over max flows.
sampler.py          Algorithm 2: keep the samples that share at most k roads.
ffa.py, k_pmfa.py   The paper's baselines.
"""
