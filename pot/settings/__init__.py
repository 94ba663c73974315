"""Every key of a run: its type, range and default, and which keys go together.

Plain data in, a frozen `Settings` out. It imports nothing of pot but `pot.errors`.
"""
