"""Platoons folded into incidents, and scored against chance."""
