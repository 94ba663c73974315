"""A module for each format of maps, and the parsing that several of them share.

They may import `axes` and `stack`, but not `read`.
"""
