"""Following the service into an archive."""
