"""The parts of a publisher."""
