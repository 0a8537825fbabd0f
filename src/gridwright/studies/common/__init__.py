"""What every study fills in, and what two or more of them share."""
