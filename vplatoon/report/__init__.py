"""Incidents, and pictures of them."""
