"""Comparisons: planners by seeds by settings, on one machine or many."""
