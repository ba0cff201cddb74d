"""What the tests of files share."""

import subprocess

import pytest


@pytest.fixture
def ffmpeg(require):
    require("ffmpeg")

    def run(data, reading, writing):
        command = f"ffmpeg -v error {reading} -i - -strict -1 {writing} -".split()
        return subprocess.run(command, input=data, capture_output=True, check=True).stdout

    return run
