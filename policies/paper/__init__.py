"""The method of Suriyanarayanan, Paruchuri and Varma: rotate among max flows that share few roads.

In the order in which to read them:

corridor_graph.py   The roads between a corridor's sources and sinks.
max_flow.py         The max flow from which sampling starts.
chain/              Algorithm 1: the Markov chain over max flows.
sampler.py          Algorithm 2: keep the samples that share at most k roads.
rotation.py         From each corridor's flows to a policy.
ffa.py, k_pmfa.py   The paper's baselines.

Beyond the paper:

bound.py            A proven lower bound on k.
overlap.py          The samples that share least, for `k: auto` or when Algorithm 2 keeps too few.

docs/method.md says what is proven, and where this departs from the paper.
"""
