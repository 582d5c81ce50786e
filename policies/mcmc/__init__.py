"""The `mcmc` planner: the paper's sampler, and what fits its flows to real traffic."""
