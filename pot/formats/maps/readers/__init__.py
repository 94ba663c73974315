"""A module for each format of maps, and the parsing that several of them share.

A module's tuple `FORMATS` registers it. They may import all of `maps` but `read`.
"""
