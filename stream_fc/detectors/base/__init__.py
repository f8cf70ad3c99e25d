"""What every detector builds on."""
