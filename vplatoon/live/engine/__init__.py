"""Ticks: accepted sightings and a watermark in, alerts out."""
