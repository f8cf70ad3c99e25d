"""From files and frames to observations: formats, layouts, sorting and repeats."""
