"""The `balanced` planner: it assigns every trip and flow anew each day, and stands back where that does harm."""
