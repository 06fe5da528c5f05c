"""The default detector, in which a small network classifies candidate QRS peaks. Internal."""
