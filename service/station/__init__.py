"""The daemon, which `run`, `replay` and `demo` all start."""
