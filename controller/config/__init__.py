"""What the user asks for: the settings, how they are read, and how they are joined with a scenario."""
