"""Beat detectors, intervals and wave delineation. Internal."""
