"""What vehicles emit: the pollutants, the fleet, and the wear and noise that SUMO does not give."""
