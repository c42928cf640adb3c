"""What a command would cost if mining were free: start as it does, read, and write its bytes.

python floor.py INPUT ANSWER
"""

import os
import shutil
import sys

from vplatoon_stream.main import _FRUGAL

if __name__ == "__main__":
    os.environ.update(_FRUGAL)
    from vplatoon.inputs import read_batches

    for _ in read_batches([sys.argv[1]], live=False):
        pass
    with open(sys.argv[2], "rb") as answer:
        shutil.copyfileobj(answer, sys.stdout.buffer, 2**20)
