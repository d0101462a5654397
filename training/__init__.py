"""Makes the boat detector's model from a corpus of real clips and from simulated sounds."""
