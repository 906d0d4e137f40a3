"""The detection methods. Each owns its statistic, its baseline and the checks of its settings."""
