"""One module per group of commands. Each module's `register(cli)` adds them to `upwell`."""
