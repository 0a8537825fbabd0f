"""The stages of dvc.yaml. Each reads files, calls the library, and writes files."""

from gridwright.cores import use_one_thread

use_one_thread()
