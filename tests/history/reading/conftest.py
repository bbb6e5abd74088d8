import pytest
from gridcast.history.reading import ReadOptions, read


@pytest.fixture
def reading(tmp_path):
    """Read files given by their content: bytes, text, or a list of lines."""

    def run(*contents, timezone="Europe/Berlin", **options):
        paths = [tmp_path / f"file{number}.csv" for number in range(len(contents))]
        for path, content in zip(paths, contents, strict=True):
            text = "\n".join(content) + "\n" if isinstance(content, list) else content
            path.write_bytes(text.encode() if isinstance(text, str) else text)
        return read(paths, ReadOptions(timezone=timezone, **options))

    return run


@pytest.fixture
def frame(reading):
    """The same, for files of one region."""

    def run(*contents, **options):
        (only,) = reading(*contents, **options).frames.values()
        return only

    return run
