"""Where residents live: read from the user's file, or estimated from the scenario."""
