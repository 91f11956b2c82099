"""The HTTP server. A request passes the checks in `guard.py`, finds its route, and is scored by `worker.py`."""
