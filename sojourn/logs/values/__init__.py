"""From cells to names, times and lengths."""
