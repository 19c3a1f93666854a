"""Reading a topology: finding its file, telling its format, and cleaning its links."""
