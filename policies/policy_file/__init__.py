"""A policy as it is stored. docs/formats.md describes it."""
