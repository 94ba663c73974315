"""Files in and out: the only place that knows another program's quirks.

Imports go results -> maps -> molecules -> text, and to the records of `pot.inference` and
`pot.physics`.
"""
