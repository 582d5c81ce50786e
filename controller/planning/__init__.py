"""Between the store and the planners: when a policy is needed, and what its planner is told."""
