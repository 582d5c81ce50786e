"""`flowrota init`: from a map or a scenario to settings that run."""
