"""The checkpoint format and its SQLite store."""
