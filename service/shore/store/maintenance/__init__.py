"""Backups, retention and the repair of a damaged store."""
