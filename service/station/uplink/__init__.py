"""The station's calls to its shores."""
