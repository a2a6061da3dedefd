"""The entropy coders that the levels put after the sort. docs/format-coders.md defines their bytes.

    swift_coder     runs, by a short move-to-front list and Huffman codes: the fastest
    quick_coder     runs, by ranks that look ahead and Huffman codes
    run_coder       runs, by adaptive distributions and rANS: the default
    tally_coder     runs, by distributions that are counted in batches, and rANS: the default for long columns
    mix_coder       runs, by logistic mixing and a range coder
    lf_coder        rows, by logistic mixing that also follows the LF mapping: the strongest, also in lanes
    symbol_coder    single bytes, by adaptive distributions and rANS: for columns with no real runs
    lz77_coder      copies and Huffman codes, in place of the sort: for data that is mostly compressed
    brief_coder     copies and fixed Huffman codes, in place of the sort: for short text

Their parts are the .pxd files:

    run_parts       finds and writes runs, and cuts numbers into classes and extra bits
    byte_codes      the Huffman codes of `swift` and `lz77`
    run_ranks       the ranks of `quick`, `runs` and `tally`, and the decoder's list of symbols
    run_model       the contexts of `runs`
    tally_model     the contexts and the counts of `tally`
    distributions   adaptive cumulative frequencies over 16 classes
    ans             rANS
    mix_model       the state and the constants of `mix`
    symbol_ranks    the move-to-front list of `mix` and `lf-mix`
    lf_model        the state and the constants of `lf-mix`
    lf_notes        what it learns from the LF mapping
    lf_counts       what it learns about each symbol
    lf_ranks        how it codes a symbol
    mixer           logistic mixing of 16 decisions at once
    binary_coder    the range coder

The numbers in the models were found by tuning. They are part of the format, and can never change.
"""
