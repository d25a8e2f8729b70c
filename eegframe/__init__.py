"""A framework for EEG studies: from recordings to measures, statistics and a report.

The public names are those of `__init__.pyi`. Each is imported on first use, which keeps start-up quick.
"""

import sys as _sys

import lazy_loader as _lazy_loader

from eegframe.aliases import OldPaths as _OldPaths

__version__ = "0.2.1"

__getattr__, __dir__, __all__ = _lazy_loader.attach_stub(__name__, __file__)

_sys.meta_path.append(_OldPaths())
