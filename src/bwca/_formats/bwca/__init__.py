"""The .bwca format around the blocks. docs/format.md gives its bytes.

options            the settings for compressing, and how blocks share the threads
frames, index      headers and their chain; the table of blocks at the end of a stream
asides             frames that hold none of the contents
framing            the pieces of a stream, with parity or without
blocks             one block to its payload and back
encoder            cuts and frames blocks; `compress` and `Compressor`
parser, decoder    check frames in order, and decode them on threads; `decompress` and `Decompressor`
reader             the blocks of a file, from any offset
mending_reader     the same, from a mended view once the file proves damaged
append             closes a stream that was left unfinished
parity             adds parity to a stream, and mends a file from it
long               long-range mode, in which blocks copy from earlier ones
patch              the blocks of an archive, which copy from any earlier version
remains, recovery  find the frames of a damaged file, and save what is intact
"""
