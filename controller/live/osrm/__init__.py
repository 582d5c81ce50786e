"""The route, nearest and table services of OSRM's HTTP API, version 1."""
