"""Connecting to Kafka, publishing sightings and subscribing to alerts."""
