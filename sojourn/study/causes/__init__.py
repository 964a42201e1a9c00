"""Where the time down goes, what goes with it, and whether it is changing."""
