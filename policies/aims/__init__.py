"""What is minimised, and the prices that are its slopes."""
