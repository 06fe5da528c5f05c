from tests.models.conftest import trial  # noqa: F401
