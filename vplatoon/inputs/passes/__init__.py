"""How the many reads of one vehicle at one camera become one sighting."""
