import pytest

from tests.editor.driving import browser


@pytest.fixture(scope="module")
def chromium():
    with browser() as launched:
        yield launched
