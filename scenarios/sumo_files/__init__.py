"""The readers of SUMO's files and options, and its programs."""
