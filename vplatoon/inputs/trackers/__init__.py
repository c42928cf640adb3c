"""The messages of live trackers and plate readers, and how they become passes."""
