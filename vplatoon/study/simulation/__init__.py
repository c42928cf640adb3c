"""A seeded city with traffic, cameras and planted groups."""
