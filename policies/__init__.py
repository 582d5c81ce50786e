"""What is planned: max flows, the sampler, planners and the policy file."""
