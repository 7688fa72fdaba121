"""What drove each exception."""
