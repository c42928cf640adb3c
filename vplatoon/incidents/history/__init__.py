"""Questions about the past: who travelled with a vehicle, and who keeps travelling together."""
