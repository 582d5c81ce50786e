"""Single paths for single vehicles."""
