"""The road network as arrays, its graphs and its geometry. Nothing here reads a file."""
