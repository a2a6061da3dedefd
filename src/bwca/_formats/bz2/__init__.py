"""The .bz2 format around the blocks.

framing            signatures, and the stream's checksum
compressor         cuts and frames blocks; `compress` and `BZ2Compressor`
window, parser     the input that is in memory, and the walk from block to block
ahead              decodes later blocks on threads
small_streams      decodes many small streams in one loop
block, randomised  the last steps of decoding a block, and its checksum
decompressor       `decompress` and `BZ2Decompressor`
reader             the blocks of a file, from any offset that has been passed
recover            saves the intact blocks of a damaged file
"""
