"""The parts of the commands `integrate` and `evidence`."""
