"""Readers of XML, CSV tables, GeoJSON, OpenStreetMap and GIS files as such, whatever a file is about."""
