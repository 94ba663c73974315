"""Photoemission orbital tomography."""
