"""The live engine: sightings in, alerts out. It reads no clock and knows no broker."""
