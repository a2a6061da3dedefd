"""The command `bwca-archive`, over `bwca.Archive`. docs/archives.md is its manual.

main      the entry point
flags     its actions and their flags
work      runs an action, and reports its errors
listing   the tables of members and of versions
"""
