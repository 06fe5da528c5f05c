"""Find ventricular tachycardia, flutter and fibrillation in one lead, on a grid of time. Internal."""
