"""What runs: settings, the control loop, the store, and all that reads it."""
