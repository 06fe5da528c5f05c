"""The programs that trained the fixed weights in the package."""
