"""What a Holter report counts: rates, ectopy and heart rate variability, in all and by hour."""
