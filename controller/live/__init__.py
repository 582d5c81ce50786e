"""The live page and its server, which only read the store."""
