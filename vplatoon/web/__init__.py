"""The page behind the dashboard and the report, and its server."""
