"""Files and tracker messages in, results out."""
