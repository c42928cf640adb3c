"""MaxGrowth on arrays: clusters, growth, pruning and dominance."""
