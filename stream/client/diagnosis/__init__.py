"""What `vplatoon check` looks at: the connection, the topics and the permissions."""
