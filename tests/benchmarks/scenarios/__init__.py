"""What happens in the window's process. Each scenario returns its figures, with times in milliseconds."""
