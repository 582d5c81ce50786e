"""Readers of XML, spreadsheets and GeoJSON as such, whatever a file is about."""
