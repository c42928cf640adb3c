"""Platoons for people: incidents, their chance score, the live page and the report."""
