"""The twin of `BeatTyper`, in the same files as its definition."""
