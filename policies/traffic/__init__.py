"""The traffic model: learnt from measured days, it turns a load into travel time and NOx."""
