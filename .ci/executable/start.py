"""What the executable runs. Under the name of another of the commands, it is that one."""

import sys
from pathlib import Path

from bwca._cli.archive.main import main as archive
from bwca._cli.bwca.main import cat, main
from bwca._cli.bzip2.main import main as bzip2

OTHER_COMMANDS = {"bwcat": cat, "bwca-archive": archive, "bwca-bzip2": bzip2}

sys.exit(OTHER_COMMANDS.get(Path(sys.argv[0]).stem.lower(), main)())
