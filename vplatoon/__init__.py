"""Find the vehicles that travel together past traffic cameras."""
