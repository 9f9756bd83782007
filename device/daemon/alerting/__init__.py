"""What an alert sets off: messages, quiet times, LEDs, commands and webhooks."""
