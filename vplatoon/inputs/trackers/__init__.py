"""What the messages of each tracker and plate reader say, a file for each vendor."""
