"""What happens at each step of a simulation: switch, release, dispatch, record."""
