"""Repair: mining late sightings by rewinding the engine, and telling what changed."""
