"""A study as a file, and the files of earlier versions."""
