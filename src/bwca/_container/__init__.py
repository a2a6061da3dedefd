"""The .bwca format around the blocks: frames, the index, files and recovery. See docs/format.md."""
