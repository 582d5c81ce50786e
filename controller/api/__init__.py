"""The functions and classes that flowrota.py makes public."""
