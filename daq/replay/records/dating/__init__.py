"""Which moment each row stands for: its columns and cells, the order of day and month, its zone, and its end."""
