"""What a log shows with no law: its stops, its means, how it opens, and their limits."""
