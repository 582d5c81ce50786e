"""The run folder and its SQLite store: the one source of truth about a run."""
