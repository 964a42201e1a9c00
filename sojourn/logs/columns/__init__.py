"""Columns judged by their content: what each holds, and the likeliest role for each."""
