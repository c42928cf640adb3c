"""The Kafka side of vplatoon."""
