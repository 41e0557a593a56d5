"""The measures that an integral can be taken against: boxes, regions, distributions and the sphere."""
