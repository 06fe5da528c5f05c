"""From a Hydra command line to a config and its folder. Internal."""
