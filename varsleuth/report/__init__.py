"""The morning report, the explanation of a day in words, and the webhook."""
