"""Histories larger than memory: put in time order on disk, and mined a window at a time."""
