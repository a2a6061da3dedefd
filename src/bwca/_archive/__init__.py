"""Archives: a tar that grows by versions, with a catalogue. See docs/archives.md and docs/format-archive.md.

archive     `bwca.Archive`
members     a member, and its headers in the tar
catalogue   the members of all versions
packing     the asides that hold the catalogue and the hints
scan        makes a catalogue from the tar itself
hints       what only the next add needs
view        the file's bytes, in few reads, and mended if need be
layout      where the blocks and the asides lie, and what an unfinished add has left
contents    the tar's bytes, from an archive or from an ordinary compressed file
tree        finds the files that are to be added
adding      decides what is new, and writes its members
writer      from those to the blocks of one stream
growth      adds bytes to the file so that no failure spoils what it holds
checking    decodes and compares all of it
extraction  makes the files again
"""
