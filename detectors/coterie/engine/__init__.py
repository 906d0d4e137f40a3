"""The pipeline for one stream: input → snapshots → detectors → alarms."""
