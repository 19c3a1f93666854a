"""What results show: statistics, rankings, bounds and findings."""
