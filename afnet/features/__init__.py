"""The catalogue, the extractor and the base class, over folders of families. Internal."""
