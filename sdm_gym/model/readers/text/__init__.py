"""Getting text, tables and trees out of files, whatever they describe."""
