"""The outgoing electron: an orbital's amplitude on the sphere, plane or scattered."""
