"""Text into times, numbers and keys, for files and for messages."""
