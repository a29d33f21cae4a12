"""What a file may hold, well above any real catalogue."""

MOST_BYTES = 2**31
"""After decompression"""
MOST_EXPANSION, FREE_BYTES = 200, 2**26
"""A compressed file may grow so many times, or to so many bytes"""
LONGEST_LINE = 2**20
MOST_LINES = 50_000_000
MOST_COLUMNS = 2000
DEEPEST_XML = 64
