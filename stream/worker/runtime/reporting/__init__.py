"""What a worker says about itself: its log, its health and its metrics."""
