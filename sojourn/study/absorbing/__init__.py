"""Units that end in a state which they never leave."""
