"""What time it is at a site, and which sightings are late or in the future.

Each camera's latest enter is its reading of the clock. The site's time is one that most of the
cameras heard lately have reached, and more than a tenth of all its cameras, so a tenth that are
ahead cannot raise it. While time is said to pass, every reading runs on by as much. A sighting far
ahead of the site's time is held until that time comes near, or until later sightings contradict it.
All times here are microseconds.
"""
