"""The HTTP server. A request passes `guard`, then `routes`, and is scored by `worker`."""
