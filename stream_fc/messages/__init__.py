"""A live source's messages into observations."""
