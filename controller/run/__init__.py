"""The life of a run: starting and resuming it, its worker processes, and commands to it."""
