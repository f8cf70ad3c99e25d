"""The file source and the file sink."""
