"""What is simulated: networks, road graphs, corridors and demand."""
