"""The search behind a fixed threshold or a given `p0`: the groups with the highest score."""
