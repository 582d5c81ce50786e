"""The `balanced` planner: travel time plus a convex price on the NOx of each place."""
