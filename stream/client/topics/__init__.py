"""What is known of a topic, and what may be wrong with it."""
