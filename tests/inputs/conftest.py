import io
import sys

import pytest

from vplatoon.inputs import InputOptions, read_table


@pytest.fixture
def read(tmp_path):
    """Read some text or bytes as a file. Without a list for `rejects`, a bad row is an error."""

    def read(data, rejects=None, **options):
        path = tmp_path / "reads"
        path.write_bytes(data.encode() if isinstance(data, str) else data)
        on_reject = None if rejects is None else rejects.append
        return list(read_table([path], InputOptions(**options), on_reject))

    return read


@pytest.fixture
def pipe(monkeypatch):
    """Put bytes on standard input, to come `size` at a time."""

    def pipe(data, size=2**20):
        class Trickle(io.BytesIO):
            def read(self, _=-1):
                return super().read(size)

        monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(Trickle(data)))

    return pipe
