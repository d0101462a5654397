"""Audio on its way to the pipeline, whatever its source."""
