"""Worker processes, and the signals that stop a command."""
