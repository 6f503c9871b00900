"""Where a user's own rules and strategies are imported from."""

import sys
from pathlib import Path


def find_user_modules(*folders: Path) -> None:
    """Let `module:Class` name a file in these folders. They come last, so they hide no installed package."""
    sys.path += [str(folder) for folder in folders if str(folder) not in sys.path]
