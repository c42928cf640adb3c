"""What runs the tasks: Faust, checkpoints, delivery and monitoring."""
