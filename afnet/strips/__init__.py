"""Classify short recordings (strips), compute their features and explain the predictions. Internal."""
