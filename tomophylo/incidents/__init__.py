"""When each link went bad."""
