"""From NOx on roads to concentrations at fixed places. Arrays in, arrays out. docs/air.md has the method."""
