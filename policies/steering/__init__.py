"""Steering: choosing one vehicle's path from a day of a policy."""
