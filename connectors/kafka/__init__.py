"""Kafka: a source, a sink and a state topic, over either of two client libraries."""
