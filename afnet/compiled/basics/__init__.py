"""What the twins share. A twin compiles these in, so a change here renews every cached twin."""
