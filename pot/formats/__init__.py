"""Files in and out: the only place that knows another program's quirks."""
