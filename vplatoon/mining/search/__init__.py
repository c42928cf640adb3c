"""The compiled search that grows routes from clusters."""
