"""nbval's kernels get the same clean surroundings as the runner's."""

import os
import tempfile
from pathlib import Path
from unittest import mock

from phasecoupling.runner.execution import kernel_environment

collect_ignore_glob = ["kept_*"]


def pytest_configure(config):
    scratch = tempfile.TemporaryDirectory()
    environment = mock.patch.dict(os.environ, kernel_environment(Path(scratch.name)), clear=True)
    environment.start()
    config.add_cleanup(scratch.cleanup)
    config.add_cleanup(environment.stop)
