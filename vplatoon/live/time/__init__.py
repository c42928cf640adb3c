"""What time it is at a site, and which sightings are late or in the future."""
