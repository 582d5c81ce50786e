"""All that touches a running SUMO."""
