"""The default detector: an envelope proposes candidates, and a small fixed network judges them. Internal."""
