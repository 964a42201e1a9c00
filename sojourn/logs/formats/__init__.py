"""From bytes and frames to a table of cells."""
