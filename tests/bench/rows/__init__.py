"""The measurements. Each takes the lab and yields rows of the table."""
