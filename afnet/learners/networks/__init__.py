"""Training networks with Lightning, and augmentation. Internal."""
