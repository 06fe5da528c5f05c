"""A description and a unit for each built-in feature, for reports. Internal."""
