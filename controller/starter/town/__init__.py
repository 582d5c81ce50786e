"""A day of a town's traffic, made up from its map: `init --town`. docs/town.md gives the method and its sources."""
