"""The stage `patch`, by which a block copies from anywhere in its archive. See docs/format-archive.md.

    shelf      an archive's blocks, read at random within a limit on memory
    history    the shelf of a reader that goes from first to last
    search     the writer's choice of what to compare a block with, and of its copies
    recovery   what is left of an archive that has lost some blocks

The payload and the lists of copies are those of `long`. But no reader holds a window: it reads the
compressed blocks again.
"""
