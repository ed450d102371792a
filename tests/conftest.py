"""Share a full run of `pytest --nbval` between the cores, unless `-n` says otherwise."""

import os

import pytest


@pytest.hookimpl(tryfirst=True)
def pytest_cmdline_main(config):
    option, is_worker = config.option, hasattr(config, "workerinput")
    if option.nbval and not (option.file_or_dir or is_worker) and option.numprocesses is None:
        # The cells of a chapter need one kernel, so each file stays with one worker.
        option.numprocesses, option.dist = min(os.cpu_count() or 1, 4), "loadfile"
