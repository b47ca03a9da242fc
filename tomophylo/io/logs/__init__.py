"""What other tools write about the packets that they saw, with a file for each tool."""
