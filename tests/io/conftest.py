import pytest
from support import recordings


@pytest.fixture
def write(tmp_path):
    """Write text or bytes to a file, with an ASF skeleton beside it."""
    (tmp_path / "walk.asf").write_text(recordings.ASF)

    def write(content, name="recording"):
        path = tmp_path / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return write
