"""Whether a boat is passing: the background, the cues and the detector."""
