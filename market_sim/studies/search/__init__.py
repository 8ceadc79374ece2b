"""What `invest` and `host` share: finding the value at which a scenario starts to hold."""
