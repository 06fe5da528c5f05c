"""The twin of `VentricularRhythms`."""
