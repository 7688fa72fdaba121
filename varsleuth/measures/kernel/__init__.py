"""The kernel machines of Shim and Hwang (2013), and their use on scenario vectors."""
