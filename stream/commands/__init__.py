"""One file for each command that uses Kafka. Each imports its clients only when it runs."""
