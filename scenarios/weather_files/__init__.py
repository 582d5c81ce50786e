"""Hourly weather from the files that weather services, people and spreadsheets write."""
