"""General helpers that know nothing of roads: errors, limits, files, arrays, progress and cores."""
