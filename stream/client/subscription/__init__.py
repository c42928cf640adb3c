"""The parts of a subscriber, from the bytes of a topic to each alert once."""
