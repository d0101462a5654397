"""The shore's SQLite file. Each module is one subject, and takes a connection from `database`."""
