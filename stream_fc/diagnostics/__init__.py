"""What `stream-fc diagnose` computes."""
