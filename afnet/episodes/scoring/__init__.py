"""From a recording to a verdict on each of its intervals. Internal."""
