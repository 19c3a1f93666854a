"""Link failures and repairs, and the restoration of the slices that they cut."""
