"""What an effort takes, read from the equations."""
