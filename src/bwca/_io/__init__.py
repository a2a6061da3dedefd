"""What the formats share to read and write. A format supplies its blocks, and nothing here decodes one.

arguments               checks of the caller's options, and the limits on decoding
signatures              what a file holds, by its first bytes
encoder                 cuts input into blocks, encodes them on threads and frames them in order
writer, sink            the file object for writing, and its way into the file beneath
sole_writer, sole_sink  those two for one stream, in modes "w" and "x"
appender, append_sink   those two for mode "a", in which many processes may share a file
turns                   the lock by which they take turns
text_writer             text over a writer
unclosed                finishes the files that are still open when Python exits
new_file                a file that gets its name only when it is whole
sparse                  writes long runs of zeros as holes
reader                  the raw file for reading: position, seeking and read-ahead
usage                   what it keeps and how far it reads ahead, by how it is used
buffered                the binary and text files above it
source                  compressed bytes on their way in
output                  joins decoded blocks
incremental             the bases of the compressor and decompressor classes
losses                  the report of a recovery
"""
