"""From edges to snapshots: ids, buckets, warm-up and the window."""
