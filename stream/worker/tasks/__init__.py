"""What the worker computes from records. Nothing here imports a Kafka client."""
