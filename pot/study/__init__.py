"""Settings, sweeps, running, tracking and reports."""
