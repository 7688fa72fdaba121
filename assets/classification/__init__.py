"""Market move or model issue: the classifiers, their verdicts, and the evidence on them."""
