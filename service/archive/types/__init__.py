"""Sort the sounds of an archive into types."""
