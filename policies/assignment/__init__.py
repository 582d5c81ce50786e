"""Traffic assignment: a week's trips and flows, and the search that improves them against the objective."""
