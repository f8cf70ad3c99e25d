"""The daemon's HTTP server: its page, API, health checks and metrics."""
