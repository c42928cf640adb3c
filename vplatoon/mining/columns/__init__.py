"""Platoons and alerts as arrays, from which objects are made only for a caller who asks."""
