"""Files in files, and tables that are not delimited text."""
