"""From rows to visits: order, windows, overlaps and gaps."""
