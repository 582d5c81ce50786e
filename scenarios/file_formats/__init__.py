"""Readers of XML, spreadsheets, GeoJSON, OpenStreetMap and GIS files as such, whatever a file is about."""
