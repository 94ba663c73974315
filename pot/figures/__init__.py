"""Pictures from records, arrays and data frames.

It may import `pot.formats` and below, and knows neither settings nor stores.
"""
