"""The rows of each shape of log to spells."""
