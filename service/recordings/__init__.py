"""Sound files: reading them, dating them, and joining them into recordings."""
