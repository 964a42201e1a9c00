"""Objectives, starts, the maximiser and the search: arrays in, arrays out, and no text."""
