"""The stages of Julian Seward's .bz2 format, apart from the sort and its inverse.

input --bz2_runs--> text --sorting--> last column --bz2_encode--> block
input <--bz2_runs-- text <-----------bz2_decode------------------ block

bz2_crc      the checksum of a block's input
bz2_scan     finds the signatures of blocks, which may start at any bit
bz2_block    the format's limits
bz2_tables   the encoder's choice of Huffman codes
bz2_header   the decoder's reading of a block's header
"""
