"""What is wrong or suspect in inputs that can be read."""
