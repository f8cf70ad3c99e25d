"""Prometheus and the servers that speak its APIs: a query source and a remote-write sink."""
