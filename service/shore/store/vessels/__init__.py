"""AIS tracks, each alert's vessels, and the listed vessels."""
