"""Feature families, their catalogue, and the extractor that runs them. Internal."""
