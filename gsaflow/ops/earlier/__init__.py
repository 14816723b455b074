"""What only the earlier defaults use."""
